// The client's pipes and socket, without the allocations and layers of Node's streams.
import { Socket, type OnReadOpts, type SocketConstructorOpts } from 'node:net'
import type { Readable, Writable } from 'node:stream'
import { writeNow } from '../system/write-now.js'

/** A pipe's capacity. */
const BUFFER_BYTES = 64 * 1024
/** What an editor does not read of the server's stderr is dropped past this. */
const MAX_UNREAD_STDERR = 1024 * 1024

/** `take` gets a copy of what is read. */
export function readingInto(take: (chunk: Buffer) => void): OnReadOpts {
  return {
    buffer: Buffer.allocUnsafeSlow(BUFFER_BYTES),
    callback: (size, buffer) => (take(Buffer.from(buffer.subarray(0, size))), true),
  }
}

export function openStdin(take: (chunk: Buffer) => void): Readable {
  try {
    return new Socket({
      fd: 0,
      readable: true,
      writable: false,
      onread: readingInto(take),
    } as SocketConstructorOpts)
  } catch {
    // A file, not a pipe.
    return process.stdin.on('data', take)
  }
}

/**
 * Writes to a stream, and pauses the source for as long as that holds any of it. It never blocks: an editor that
 * writes much before it reads would wait for us while we wait for it.
 */
export function write(stream: Writable, chunks: Buffer[], source: Readable | undefined): void {
  const rest = chunks.length === 0 ? chunks : writeNow(stream, chunks)
  if (rest.length === 0) return
  source?.pause()
  stream.cork()
  for (const chunk of rest)
    stream.write(chunk, () => (stream.writableLength === 0 || stream.destroyed) && source?.resume())
  stream.uncork()
}

export function writeStderr(text: string): void {
  const { stderr } = process
  if (stderr.listenerCount('error') === 0) stderr.on('error', () => {})
  if (stderr.writableLength < MAX_UNREAD_STDERR) stderr.write(`${text}\n`)
}
