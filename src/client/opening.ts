import { readSync } from 'node:fs'
import { framed, FrameReader } from '../protocol/framing.js'
import { readOpening } from '../protocol/handshake.js'
import type { Request } from '../protocol/message.js'

const RETRY_MS = 5

/**
 * Reads stdin up to the editor's `initialize`, and returns that with the bytes behind it; or nothing
 * if the editor leaves first. It blocks, as setting up a stream can wait until the daemon is at work.
 */
export function awaitInitialize(buffer: Buffer): { initialize: Request; rest: Buffer } | undefined {
  let initialize: Request | undefined
  let exits = false
  const reader = new FrameReader({
    frame(frame) {
      const opening = readOpening(frame)
      if (opening.kind === 'initialize') initialize = opening.request
      else if (opening.kind === 'exit') exits = true
      else if (opening.reply) process.stdout.write(framed(opening.reply))
      return !initialize && !exits
    },
  })
  for (let size = read(buffer); size > 0; size = read(buffer)) {
    const chunk = Buffer.from(buffer.subarray(0, size))
    const rest = chunk.subarray(reader.push(chunk))
    if (initialize) return { initialize, rest }
    if (exits) break
  }
  return undefined
}

function read(buffer: Buffer): number {
  for (;;) {
    try {
      return readSync(0, buffer, 0, buffer.length, null)
    } catch (error) {
      if (!/^(EAGAIN|EINTR)$/.test((error as NodeJS.ErrnoException).code ?? '')) return 0
      // The editor gave us a pipe that does not block.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS)
    }
  }
}
