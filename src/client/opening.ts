import { fstatSync, readSync } from 'node:fs'
import { framed, FrameReader, frameText, type Frame } from '../protocol/framing.js'
import { readOpening } from '../protocol/handshake.js'
import { isObject, parse, type JsonObject } from '../protocol/json.js'
import type { Request } from '../protocol/message.js'

export type Initialize = Pick<Request, 'id' | 'params'>

const READ_BYTES = 16 * 1024
/** The pause between reads of an empty pipe that does not block. Node cannot wait for one synchronously. */
const RETRY_MS = 5

/**
 * Reads the start of stdin, to tell an editor from a script that runs the server as a tool. An editor speaks first,
 * so silence means a script. `read` has the bytes that were consumed: none if stdin is a file.
 */
export function peekInput(patienceMs: number): { isLsp: boolean; read: Buffer } {
  const isLsp = (text: string): boolean =>
    text !== '' && 'content-'.startsWith(text.slice(0, 8).toLowerCase())
  let taken: Buffer = Buffer.alloc(0)
  if (fstatSync(0).isFile())
    return { isLsp: isLsp(read(Infinity, 0)?.toString('latin1').trimStart() ?? ''), read: taken }
  // Creating `process.stdin` makes the pipe non-blocking, which the deadline needs. Paused, it consumes nothing.
  if (patienceMs < Infinity) process.stdin.pause()
  const deadline = Date.now() + patienceMs
  for (let chunk = read(deadline); chunk; chunk = read(deadline)) {
    taken = Buffer.concat([taken, chunk])
    if (/\S/.test(chunk.toString('latin1'))) break
  }
  return { isLsp: isLsp(taken.toString('latin1').trimStart()), read: taken }
}

/**
 * Reads stdin up to the editor's `initialize`, and returns that with the bytes behind it; or nothing
 * if the editor leaves first. It blocks, since setting up a stream for stdin would delay the request.
 */
export function awaitInitialize(first: Buffer): { initialize: Initialize; rest: Buffer } | undefined {
  let initialize: Initialize | undefined
  let exits = false
  const reader = new FrameReader({
    frame(frame) {
      initialize = usualInitialize(frame)
      if (initialize) return false
      const opening = readOpening(frame)
      if (opening.kind === 'initialize') initialize = opening.request
      else if (opening.kind === 'exit') exits = true
      else if (opening.reply) process.stdout.write(framed(opening.reply))
      return !initialize && !exits
    },
  })
  for (let chunk: Buffer | undefined = first; chunk; chunk = read()) {
    const rest = chunk.subarray(reader.push(chunk))
    if (initialize) return { initialize, rest }
    if (exits) break
  }
  return undefined
}

/** The daemon checks the message, so one that is plainly an `initialize` needs no check here. */
function usualInitialize(frame: Frame): Initialize | undefined {
  try {
    const { id, method, params } = parse(frameText(frame)) as JsonObject
    if (method === 'initialize' && Number.isSafeInteger(id) && isObject(params))
      return { id: String(id), params }
  } catch {
    // `readOpening` will say what is wrong.
  }
  return undefined
}

/** Returns nothing at the end of stdin or at the deadline. With `position`, the bytes are not consumed. */
function read(deadline = Infinity, position: number | null = null): Buffer | undefined {
  const buffer = Buffer.allocUnsafeSlow(READ_BYTES)
  for (;;) {
    try {
      const size = readSync(0, buffer, 0, buffer.length, position)
      return size > 0 ? buffer.subarray(0, size) : undefined
    } catch (error) {
      if (!/^(EAGAIN|EINTR)$/.test((error as NodeJS.ErrnoException).code ?? '')) return undefined
      if (Date.now() >= deadline) return undefined
      // The editor gave us a pipe that does not block.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS)
    }
  }
}
