import type { Clock } from './clock.js'

/** One timer, which rings at the earliest of the times given to `ringBy`. */
export class Alarm {
  private armed: { at: number; cancel: () => void } | undefined

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  ringBy(at: number): void {
    if (this.armed && this.armed.at <= at) return
    this.cancel()
    const cancel = this.clock.after(Math.ceil(Math.max(0, at - this.clock.now())), () => {
      this.armed = undefined
      this.ring()
    })
    this.armed = { at, cancel }
  }

  cancel(): void {
    this.armed?.cancel()
    this.armed = undefined
  }
}
