import type { Writable } from 'node:stream'
import { sizeOf, type Body } from './body.js'
import { framed } from './framing.js'

/** Frames messages onto a stream; the small ones of one tick leave in one write. */
export class FrameWriter {
  private pending = ''

  constructor(private readonly stream: Writable) {}

  /** About how many bytes the system has not yet taken. */
  get backlog(): number {
    return this.stream.writableLength + this.pending.length
  }

  write(body: Body): void {
    if (typeof body === 'string') {
      if (this.pending === '') process.nextTick(this.flush)
      this.pending += framed(body)
    } else {
      this.pending += framed(body.head, sizeOf(body.tail))
      this.send(body.tail)
    }
  }

  readonly flush = (): void => {
    if (this.pending !== '') this.send([])
  }

  private send(tail: Buffer[]): void {
    const head = Buffer.from(this.pending)
    this.pending = ''
    if (!this.stream.writable) return
    this.stream.cork()
    for (const chunk of [head, ...tail]) this.stream.write(chunk)
    this.stream.uncork()
  }
}
