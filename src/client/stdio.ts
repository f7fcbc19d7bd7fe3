// The client's pipes and socket, without the allocations of Node's streams.
import { Socket, type SocketConstructorOpts } from 'node:net'
import type { Readable, Writable } from 'node:stream'
import type { WholeFrames } from './whole-frames.js'

/** Once the editor has left this many bytes of the server's stderr unread, further lines are dropped. */
const MAX_UNREAD_STDERR = 1024 * 1024

export function openStdin(frames: WholeFrames): Readable {
  try {
    return new Socket({
      fd: 0,
      readable: true,
      writable: false,
      onread: frames.onread,
    } as SocketConstructorOpts)
  } catch {
    // A file, not a pipe.
    return process.stdin.on('data', (chunk: Buffer) => frames.push(chunk))
  }
}

/**
 * Writes to `stream`, and pauses `source` until the stream's buffer is empty again. It never blocks: an editor that
 * writes much before it reads would wait for us while we wait for it.
 */
export function write(stream: Writable, chunks: Buffer[], source: Readable | undefined): void {
  stream.cork()
  for (const chunk of chunks) stream.write(chunk)
  stream.uncork()
  if (stream.writableLength === 0 || !source) return
  source.pause()
  stream.write('', () => (stream.writableLength === 0 || stream.destroyed) && source.resume())
}

export function writeStderr(text: string): void {
  const { stderr } = process
  if (stderr.listenerCount('error') === 0) stderr.on('error', () => {})
  if (stderr.writableLength < MAX_UNREAD_STDERR) stderr.write(`${text}\n`)
}
