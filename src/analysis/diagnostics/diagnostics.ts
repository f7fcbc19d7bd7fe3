import { dig } from '../../protocol/json.js'
import type { Notification } from '../../protocol/message.js'
import type { DiskLooks } from '../calls/disk-looks.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { CheckState, Disk, Judge, Splitter } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import type { Outside } from '../parts/outside.js'
import type { Activity } from '../server-state/activity.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Settings } from '../settings/settings.js'
import type { Views } from '../views/views.js'
import { Briefings } from './briefings.js'
import { DiskPushes } from './disk-pushes.js'
import { Leftovers } from './leftovers.js'
import { MacroFailures } from './macro-failures.js'
import { Publications } from './publications.js'
import { Pulling } from './pulling.js'
import { Pushed } from './pushed.js'
import { Pushes } from './pushes.js'
import { QuickFixes } from './quick-fixes.js'
import { Reports } from './reports.js'

interface Dependencies {
  driver: Driver
  outside: Outside
  windows: ReadonlySet<Window>
  server: ServerLink
  views: Views
  inboxes: Inboxes
  running: RunningCalls
  diskLooks: DiskLooks
  activity: Activity
  registrations: Registrations
  settings: Settings
  checkState: CheckState
  judge: Judge
  disk: Disk
  split: Splitter<Window>
}

/** Keeps each window's diagnostics up to date: by pulls where the server allows, and from its pushes. */
export class Diagnostics {
  readonly pushes: Pushes
  readonly fromDisk: DiskPushes
  readonly briefings: Briefings
  readonly reports: Reports
  readonly quickFixes: QuickFixes
  readonly macroFailures: MacroFailures
  private readonly pulling: Pulling
  private readonly pushed: Pushed
  private readonly leftovers: Leftovers

  /** As in routing/wiring.ts, each part is handed only those that were built before it. */
  constructor(uses: Dependencies) {
    const { driver, windows, server, views, checkState } = uses
    const publications = new Publications(driver, server)
    const pulling = (this.pulling = new Pulling({ ...uses, publications }))
    const pushed = (this.pushed = new Pushed(driver, windows, views, server, publications))
    const pushes = (this.pushes = new Pushes({ ...uses, pulling }, pushed, publications))
    const fromDisk = (this.fromDisk = new DiskPushes(
      driver,
      server,
      pushed,
      publications,
      pushes,
      checkState,
    ))
    const sources = { ...uses, publications, pulling, pushed, pushes, fromDisk }
    const briefings = (this.briefings = new Briefings(sources))
    this.reports = new Reports({ ...sources, briefings })
    this.quickFixes = new QuickFixes(sources, pushes)
    this.macroFailures = new MacroFailures(uses)
    this.leftovers = new Leftovers(sources)
  }

  edited(window: Window, key: string, isOpening: boolean): void {
    this.pulling.of(window)?.edited(key)
    this.pushes.edited(window, key)
    if (isOpening && this.pushes.areAboutDisk) this.fromDisk.opened(window, key)
  }

  closed(window: Window, key: string): void {
    this.pulling.of(window)?.closed(key)
    this.pushes.closed(window, key)
    this.leftovers.sweepLater()
  }

  /** The disk, the settings or the server has changed the window's view; with `keys`, only in these files. */
  changedFromOutside(window: Window, keys?: string[]): void {
    this.pulling.of(window)?.pullAll(true)
    this.pushes.changedFromOutside(window, keys)
  }

  /** The server has sent `workspace/diagnostic/refresh`. */
  refresh(window: Window): void {
    this.pulling.of(window)?.pullAll(false)
  }

  /** Takes a notification of the server, or returns false if it is about no document. */
  take(message: Notification): boolean {
    const entry = this.pushed.read(message)
    if (!entry) return false
    if (entry.message || !this.pushes.areAboutDisk) this.pushes.take(entry)
    else {
      this.pushed.store(entry)
      this.macroFailures.checked(entry.key, dig(message.params, 'diagnostics'))
      this.fromDisk.publish(entry)
    }
    return true
  }
}
