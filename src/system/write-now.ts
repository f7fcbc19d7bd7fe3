// The layers of a stream cost more than a write itself, most of all when the processor's caches are cold.
import { writevSync } from 'node:fs'
import type { Writable } from 'node:stream'

/** On Windows, a write to a pipe of stdout or stderr would otherwise wait until that is read. */
export function unblock(stream: NodeJS.WriteStream): void {
  if (!stream.isTTY)
    (stream as { _handle?: { setBlocking?(isBlocking: boolean): void } })._handle?.setBlocking?.(false)
}

/**
 * Writes straight to the descriptor of a socket or pipe, as far as the system takes the bytes, and returns
 * the rest. That is for the stream, which waits while the descriptor is full and reports it closed.
 */
export function writeNow(stream: Writable, chunks: Buffer[]): Buffer[] {
  // Node does not promise this field. Without it, all goes through the stream.
  const fd = (stream as { _handle?: { fd?: number } | null })._handle?.fd ?? -1
  if (fd < 0 || stream.writableLength > 0) return chunks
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
