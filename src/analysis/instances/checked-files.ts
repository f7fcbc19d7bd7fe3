import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'

/** Past this many, changed files are no longer told apart; a check is due all the same. */
export const MAX_CHANGED = 2000
/** rust-analyzer reports a check that it cancels as ended, and publishes a check's last results after its end. */
const SETTLE_MS = 300

/** Follows changed files through the server's outside check, and so knows whose results are outdated. */
export class CheckedFiles {
  /** A file is unchecked, then due once a check has been asked for, and then taken in by one that begins. */
  private readonly unchecked = new Set<string>()
  private readonly due = new Set<string>()
  private readonly takenIn = new Set<string>()
  private readonly settled: Alarm

  constructor(
    private readonly clock: Clock,
    private readonly setOutdated: (path: string, isOutdated: boolean) => void,
  ) {
    this.settled = new Alarm(clock, () => this.release())
  }

  changed(path: string): void {
    if (this.unchecked.size < MAX_CHANGED) this.unchecked.add(path)
    if (this.unchecked.has(path)) this.setOutdated(path, true)
  }

  /** A check is asked for. Returns the files that have changed. */
  request(): string[] {
    const changed = [...this.unchecked]
    for (const path of changed) {
      this.unchecked.delete(path)
      this.due.add(path)
      // A check from before the change may have published since.
      this.setOutdated(path, true)
    }
    return changed
  }

  began(): void {
    this.settled.cancel()
    for (const path of this.due) this.takenIn.add(path)
    this.due.clear()
  }

  ended(): void {
    if (this.takenIn.size > 0) this.settled.ringBy(this.clock.now() + SETTLE_MS)
  }

  clear(): void {
    this.settled.cancel()
    for (const paths of [this.unchecked, this.due, this.takenIn]) paths.clear()
  }

  private release(): void {
    for (const path of this.takenIn)
      if (!this.unchecked.has(path) && !this.due.has(path)) this.setOutdated(path, false)
    this.takenIn.clear()
  }
}
