import type { Call } from '../endpoints/call.js'
import { SHIFT_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'

/** The wait for an agent's next request is at most this share of the time that the view's first answer took. */
const PAUSE_SHARE = 0.1

/**
 * The time for which a view stays on show while agents queue for others. An agent's next request often follows its
 * last answer at once, and a switch between the two would have the server work everything out twice.
 */
export class Shifts extends Part {
  private start = -Infinity
  private firstAnswer: number | undefined
  private lastAnswer = -Infinity

  switched(): void {
    this.start = this.clock.now()
    this.firstAnswer = undefined
    this.lastAnswer = -Infinity
  }

  override answered({ window, isLongPoll }: Call): void {
    if (isLongPoll) return
    this.firstAnswer ??= this.clock.now()
    if (window.isAgent) this.lastAnswer = this.clock.now()
  }

  /** Whether a request on this view may go ahead of those that have waited longer for another. */
  admits({ askedAt }: Call): boolean {
    return askedAt <= this.end
  }

  /** Until when the view stays, although no request runs. */
  get keptUntil(): number {
    const share = ((this.firstAnswer ?? -Infinity) - this.start) * PAUSE_SHARE
    return Math.min(this.end, this.lastAnswer + (share >= 1 ? Math.min(share, SHIFT_MS.pause) : 0))
  }

  private get end(): number {
    return (this.firstAnswer ?? Infinity) + SHIFT_MS.length
  }
}
