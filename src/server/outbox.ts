import type { Socket } from 'node:net'
import type { Shedding } from '../analysis/endpoints/ports.js'
import { bodySize, type Body } from '../protocol/body.js'
import { FrameWriter } from '../protocol/writer.js'

/**
 * With this much unsent, the window is not reading. Further messages are queued, so that later ones can replace them.
 */
const CONGESTED_BYTES = 1024 * 1024
export const MAX_WAITING_BYTES = 128 * 1024 * 1024
/** About how much memory a queued message costs, however short it is. */
const ENTRY_BYTES = 100

/** The messages that wait to be sent to one window. Their size stays bounded while the editor is suspended. */
export class Outbox {
  private readonly writer: FrameWriter
  /** The queue, in order. The key of a message that a later one may replace is its kind; any other has a number. */
  private readonly kept = new Map<string | number, Body>()
  private keptBytes = 0
  private count = 0

  constructor(
    private readonly socket: Socket,
    private readonly onOverflow: () => void,
  ) {
    this.writer = new FrameWriter(socket)
    socket.on('drain', () => this.sendKept(false))
  }

  send(body: Body, shedding?: Shedding): void {
    if (this.kept.size === 0 && !this.isCongested()) return this.writer.write(body)
    // Droppable messages go only once the queue is long too, so a window that is reading one large message loses
    // none.
    if (shedding === 'drop' && this.keptBytes > CONGESTED_BYTES) return
    const key = typeof shedding === 'object' ? shedding.latest : this.count++
    this.remove(key)
    if (this.keptBytes > MAX_WAITING_BYTES) {
      this.kept.clear()
      this.keptBytes = 0
      return this.onOverflow()
    }
    this.kept.set(key, body)
    this.keptBytes += bodySize(body) + ENTRY_BYTES
  }

  /** Sends all that is left, and ends the connection. */
  end(): void {
    this.sendKept(true)
    this.socket.end()
  }

  private isCongested(): boolean {
    if (this.writer.backlog < CONGESTED_BYTES) return false
    this.writer.flush()
    return this.socket.writableNeedDrain
  }

  private sendKept(all: boolean): void {
    for (const [key, body] of this.kept) {
      if (!all && this.isCongested()) break
      this.remove(key)
      this.writer.write(body)
    }
    this.writer.flush()
  }

  private remove(key: string | number): void {
    const body = this.kept.get(key)
    if (body !== undefined) this.keptBytes -= bodySize(body) + ENTRY_BYTES
    this.kept.delete(key)
  }
}
