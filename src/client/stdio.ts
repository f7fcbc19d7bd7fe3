// The client's pipes and socket, without the allocations and layers of Node's streams.
import { writeSync } from 'node:fs'
import { Socket, type SocketConstructorOpts } from 'node:net'
import type { Readable, Writable } from 'node:stream'

/** Takes the first `size` bytes of a buffer that will be reused. Returns false to pause the source. */
export type Sink = (size: number, buffer: Buffer) => boolean

export function openStdin(buffer: Buffer, sink: Sink): Readable {
  try {
    const options = { fd: 0, readable: true, writable: false, onread: { buffer, callback: sink } }
    return new Socket(options as SocketConstructorOpts)
  } catch {
    // A file, not a pipe.
    return process.stdin.on('data', (chunk: Buffer) => sink(chunk.length, chunk) || process.stdin.pause())
  }
}

/**
 * Writes straight to the stream's descriptor as far as that takes the bytes, and the rest to the stream;
 * while that holds the buffer, the source is paused until `resume`. It never blocks: an editor that writes
 * much before it reads would wait for us while we wait for it.
 */
export function sinkOf(stream: Writable, resume: () => void): Sink {
  let paused = false
  const written = (): void => {
    if (!paused || stream.writableLength > 0) return
    paused = false
    resume()
  }
  return (size, buffer) => {
    const taken = writeNow(stream, buffer, size)
    if (taken === size) return true
    stream.write(buffer.subarray(taken, size), written)
    paused = stream.writableLength > 0
    return !paused
  }
}

function writeNow(stream: Writable, buffer: Buffer, size: number): number {
  // Node does not promise this field. Without it, all goes through the stream.
  const fd = (stream as { _handle?: { fd?: number } | null })._handle?.fd ?? -1
  if (fd < 0 || stream.writableLength > 0) return 0
  try {
    return writeSync(fd, buffer, 0, size)
  } catch {
    // Full, or closed: the stream waits for the one and reports the other.
    return 0
  }
}
