// The editor's two pipes, without the allocations and stream layers of process.stdin and process.stdout.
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

/** Writes to a stream; while that still holds the buffer, the source is paused until `resume`. */
export function streamSink(stream: Writable, resume: () => void): Sink {
  let paused = false
  const written = (): void => {
    if (!paused || stream.writableLength > 0) return
    paused = false
    resume()
  }
  return (size, buffer) => {
    stream.write(buffer.subarray(0, size), written)
    paused = stream.writableLength > 0
    return !paused
  }
}

/**
 * Writes straight to the descriptor as far as it takes the bytes. It never blocks: an editor that
 * writes much before it reads would wait for us while we wait for it.
 */
export function stdoutSink(resume: () => void, onClosed: () => void): Sink {
  // Opening the stream is what makes the descriptor non-blocking.
  const slowly = streamSink(process.stdout.on('error', onClosed), resume)
  return (size, buffer) => {
    let written = 0
    try {
      written = writeSync(1, buffer, 0, size)
    } catch {
      // Full, or closed: the stream waits for the one and reports the other.
    }
    return written === size || slowly(size - written, buffer.subarray(written))
  }
}
