// The layers of a stream cost more than a write itself, most of all when the processor's caches are cold.
import { writevSync } from 'node:fs'
import type { Writable } from 'node:stream'
import { system } from './system.js'

/**
 * On Windows, Node gives a piped stdout or stderr write methods that block until the pipe is read. This restores
 * those of an ordinary socket. A write in Node's thread pool would not do, as the process could not exit during one.
 */
export function unblock(stream: NodeJS.WriteStream): void {
  const { _handle: handle } = stream as { _handle?: { setBlocking?(isBlocking: boolean): void } }
  if (!handle?.setBlocking || !Object.hasOwn(stream, '_write')) return
  handle.setBlocking(false)
  for (const method of ['_write', '_writev']) Reflect.deleteProperty(stream, method)
}

/**
 * Writes straight to the descriptor of a socket or pipe, as far as the system takes the bytes. Returns the rest for
 * the caller to write to the stream, which waits for room and reports errors.
 */
export function writeNow(stream: Writable, chunks: Buffer[]): Buffer[] {
  // `_handle` is not part of Node's public API. Without it, all goes through the stream.
  const fd = (stream as { _handle?: { fd?: number } | null })._handle?.fd ?? -1
  if (fd < 0 || !system.sockets.writesAtOnce || stream.writableLength > 0) return chunks
  let written: number
  try {
    written = writevSync(fd, chunks)
  } catch {
    return chunks
  }
  const rest: Buffer[] = []
  for (const chunk of chunks) {
    if (written < chunk.length) rest.push(written > 0 ? chunk.subarray(written) : chunk)
    written -= chunk.length
  }
  return rest
}
