import type { Holds } from '../calls/holds.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Driver } from '../parts/driver.js'
import { AGENT_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Views } from '../views/views.js'

/** So many files are read and sent in one round of the event loop. */
const AT_ONCE = 100

/** The files that have changed on disk, and that a server which reads them late may not have read yet. */
export class Unread extends Part {
  /** By key, when the server was told of the change, oldest first. */
  private readonly changedAt = new Map<string, number>()
  /** Those whose text is being sent, and the end of the hold on requests meanwhile. */
  private readonly due = new Set<string>()
  private release: (() => void) | undefined

  constructor(
    driver: Driver,
    private readonly server: ServerLink,
    private readonly views: Views,
    private readonly holds: Holds,
  ) {
    super(driver)
  }

  note(keys: string[]): void {
    this.forgetOld()
    for (const key of keys.filter((each) => this.server.habits.readsLate?.(each))) {
      this.changedAt.delete(key)
      this.changedAt.set(key, this.clock.now())
    }
  }

  /** Has the server get their texts before any further request. */
  show(): void {
    this.forgetOld()
    for (const key of this.changedAt.keys()) this.due.add(key)
    this.changedAt.clear()
    if (!this.release) this.showSome()
  }

  private forgetOld(): void {
    for (const [key, time] of this.changedAt) {
      if (this.clock.now() - time < AGENT_MS.reading) break
      this.changedAt.delete(key)
    }
  }

  private showSome(): void {
    const { server, views, due } = this
    let count = 0
    for (const key of due) {
      if (count++ === AT_ONCE) break
      due.delete(key)
      if (server.isUp) views.showFromDisk(key, server.habits.readsLate?.(key) ?? '')
    }
    if (due.size === 0) return void (this.release?.(), (this.release = undefined))
    this.release ??= this.holds.add(undefined, 'the server is being sent the files that have changed')
    this.clock.after(0, () => this.showSome())
  }
}
