import { Socket, type SocketConstructorOpts } from 'node:net'
import type { Readable } from 'node:stream'

const SLAB_BYTES = 512 * 1024
const MIN_READ_BYTES = 64 * 1024

/**
 * Reads a child's pipe in pieces as large as the system has, and returns the stream to watch for its end. Node reads
 * 64 KB at most and allocates for each read, which is a third of the delay that we add to a large answer. `onread`
 * avoids that, but `spawn` has no such option, so the pipe's handle is moved to a socket that does. Without access to
 * the handle, the pipe is read as an ordinary stream.
 */
export function readPipe(pipe: Readable, take: (chunk: Buffer) => void): Readable {
  const inner = pipe as Readable & { _handle?: { useUserBuffer?: unknown } | null }
  const handle = inner._handle
  if (!handle?.useUserBuffer || process.platform === 'win32') return pipe.on('data', take)
  inner._handle = null
  pipe.destroy()
  let free = Buffer.alloc(0)
  const onread = {
    buffer: () => (free.length < MIN_READ_BYTES ? (free = Buffer.allocUnsafeSlow(SLAB_BYTES)) : free),
    // Each read takes the next part of the slab, so a chunk stays valid for as long as it is kept.
    callback(size: number): void {
      const chunk = free.subarray(0, size)
      free = free.subarray(size)
      take(chunk)
    },
  }
  return new Socket({ handle, onread, writable: false } as SocketConstructorOpts).resume()
}
