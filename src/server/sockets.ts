import type { Socket } from 'node:net'

/** An editor that has stopped reading must not keep the daemon from exiting. */
const FLUSH_LIMIT_MS = 1000

/** The sockets that the daemon serves. */
export class Sockets {
  private readonly open = new Set<Socket>()

  get all(): Socket[] {
    return [...this.open]
  }

  add(socket: Socket): void {
    this.open.add(socket)
    socket.on('close', () => this.open.delete(socket))
  }

  /** Closes each socket once all that was written to it has been sent. */
  async close(): Promise<void> {
    const limit = setTimeout(() => this.open.forEach((socket) => socket.destroy()), FLUSH_LIMIT_MS)
    const closed = this.all.map((socket) => new Promise((resolve) => socket.once('close', resolve)))
    for (const socket of this.open) socket.destroySoon()
    await Promise.all(closed)
    clearTimeout(limit)
  }
}
