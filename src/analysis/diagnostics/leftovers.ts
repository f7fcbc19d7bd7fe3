import { TO_CLIENT } from '../../protocol/resumption.js'
import { Alarm } from '../../util/alarm.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { DIAGNOSTICS_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Activity } from '../server-state/activity.js'
import { CHECKED, PUSHED, type Publications } from './publications.js'
import type { Pulling } from './pulling.js'
import type { Pushed } from './pushed.js'
import type { Pushes } from './pushes.js'

interface Dependencies {
  driver: Driver
  server: ServerLink
  activity: Activity
  publications: Publications
  pulling: Pulling
  pushed: Pushed
  pushes: Pushes
}

/**
 * A window keeps its diagnostics through a restart or a move, so that they do not flicker. This clears those that
 * the present server has not repeated once it is idle.
 */
export class Leftovers extends Part {
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
    this.alarm = new Alarm(this.clock, () => this.sweep())
  }

  sweepLater(): void {
    this.alarm.ringBy(this.clock.now() + DIAGNOSTICS_MS.leftovers)
  }

  override windowReady(window: Window): void {
    // An agent must not keep a diagnostic that may no longer be true.
    if (window.isAgent) this.clearEarlierDaemons(window)
    if (window.publications.size > 0 || window.resumed?.hasDiagnostics) this.sweepLater()
  }

  override windowLeft(): void {
    this.sweepLater()
  }

  override serverUp(): void {
    this.sweepLater()
  }

  override registrationsChanged(): void {
    this.sweepLater()
  }

  override serverIdle(): void {
    this.sweepLater()
  }

  private sweep(): void {
    const { server, activity, publications, pulling, pushed, pushes } = this.uses
    if (!server.isUp || activity.isBusy) return
    if (!activity.hasLoaded) return this.sweepLater()
    const sources = [PUSHED, ...pulling.providers.map(({ source }) => source)]
    for (const window of pulling.windows) {
      publications.clear(window, (_, source) =>
        source === CHECKED ? !window.checker : !sources.includes(source),
      )
      if (pushes.isPulled) pushed.dropLeftovers(window)
      if (pushes.isPulled || this.clock.now() >= pushes.quietAt) this.clearEarlierDaemons(window)
      else if (window.resumed?.hasDiagnostics) this.sweepLater()
    }
    pushed.prune()
  }

  /** Only the window's client knows for which files an earlier daemon has published, so it does the clearing. */
  private clearEarlierDaemons(window: Window): void {
    if (!window.resumed?.hasDiagnostics) return
    window.resumed.hasDiagnostics = false
    window.tellClient(TO_CLIENT.published)
  }
}
