import type { Writable } from 'node:stream'
import { tailBytes, type Body } from './body.js'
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
    } else if (this.stream.writable) {
      this.pending += framed(body.head, tailBytes(body))
      this.stream.cork()
      this.flush()
      for (const chunk of body.tail) this.stream.write(chunk)
      this.stream.uncork()
    }
  }

  readonly flush = (): void => {
    const text = this.pending
    this.pending = ''
    if (text !== '' && this.stream.writable) this.stream.write(text)
  }
}
