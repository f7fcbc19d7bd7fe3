import type { Call } from '../endpoints/call.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Loading } from '../server-state/loading.js'
import type { Inboxes } from './inboxes.js'

/**
 * A person's requests that wait for a load outside the inbox. Editors ask for quick fixes and diagnostics unprompted, and
 * the look-ups behind those must not wait.
 */
export class Postponed extends Part {
  private readonly calls = new Set<Call>()

  constructor(
    driver: Driver,
    private readonly loading: Loading,
    private readonly inboxes: Inboxes,
  ) {
    super(driver)
  }

  /** Takes a call that is first in its inbox, or returns false if it is to stay there. */
  take(call: Call): boolean {
    const { loading } = this
    if (call.nature !== 'pure' || loading.holdsBack(call.window) || !loading.delays(call)) return false
    // An edit now makes it stale, so that it gets ContentModified. The daemon's own pulls are about the latest text.
    if (!call.receiver && !call.isLongPoll) call.edits ??= call.window.edits
    this.calls.add(call)
    return true
  }

  override advance(): void {
    if (this.calls.size > 0) this.release((call) => !this.loading.delays(call))
  }

  override windowMoving(window: Window): void {
    this.release((call) => call.window === window)
  }

  private release(isDue: (call: Call) => boolean): void {
    for (const call of [...this.calls].reverse()) {
      if (!call.isAnswered && !call.isStale && !isDue(call)) continue
      this.calls.delete(call)
      if (!call.isAnswered) this.inboxes.addFirst(call)
    }
  }
}
