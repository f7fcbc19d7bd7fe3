import type { Turns } from '../calls/turns.js'
import type { Diagnostics } from '../diagnostics/diagnostics.js'
import type { Overlay } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import { DIAGNOSTIC_REFRESH, type Refreshes } from '../server-state/refreshes.js'
import type { Host } from './host.js'

interface Dependencies {
  driver: Driver
  windows: ReadonlySet<Window>
  server: ServerLink
  diagnostics: Diagnostics
  refreshes: Refreshes
  turns: Turns
  host: Host
}

/** A window's answers also change without an edit of its own: by the disk, its settings, a load or a new process. */
export class OutsideChanges extends Part {
  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  /** These files have changed on disk: in the worktree of `overlay`, or without one in the server's own. */
  filesChanged(keys: string[], overlay: Overlay | undefined): void {
    const { windows, server } = this.uses
    for (const window of server.isUp ? windows : [])
      if (keys.some((key) => window.isConcerned(key, overlay))) this.viewChanged(window, keys)
  }

  override serverUp(isRestart: boolean): void {
    const { diagnostics, refreshes } = this.uses
    this.allChanged()
    // The last process may have ended before it could ask the windows to pull again.
    if (isRestart && diagnostics.pushes.isPulled) refreshes.take(DIAGNOSTIC_REFRESH)
  }

  override loadEnded(): void {
    this.uses.host.loaded()
    if (this.uses.server.habits.status) this.allChanged()
  }

  override settingsApplied(window: Window): void {
    this.viewChanged(window)
    this.uses.diagnostics.fromDisk.update(window)
    window.checker?.update()
    window.welcome(this.uses.server)
  }

  private allChanged(): void {
    if (this.uses.server.isUp) for (const window of this.uses.windows) this.viewChanged(window)
  }

  private viewChanged(window: Window, keys?: string[]): void {
    const { refreshes, diagnostics, turns } = this.uses
    refreshes.changedFromOutside(window)
    diagnostics.changedFromOutside(window, keys)
    turns.renewPolls(window)
  }
}
