import { statOrNothing } from '../../system/files.js'
import { Alarm } from '../../util/alarm.js'
import { systemClock } from '../../util/clock.js'
import type { Window } from '../endpoints/window.js'
import type { Router } from '../routing/router.js'
import type { Checking } from '../checks/checking.js'

/** An editor that restarts its server starts the next within this time of shutting down the last. */
export const RESTART_MS = 5000

interface Owner {
  router: Router
  checking: Checking
  /** The instance's windows, and those that are about to move to it. */
  users(): Window[]
  isGuest(window: Window): boolean
  isRunning(): boolean
  stop(reason: string): void
}

interface Departure {
  /** In milliseconds since 1970. */
  time: number
  /** The last window was an interrupted query. The load may finish though files change, as an agent edits between its queries. */
  mayLoad: boolean
  isFollowedByChange: boolean
}

/**
 * Ensures that a server runs no new code in a worktree that has no window. Until a file changes, a load may go on to its
 * end, and a check for as long as an editor takes to restart.
 */
export class Rest {
  private departure: Departure | undefined
  private isClosed = false
  private readonly alarm = new Alarm(systemClock, () => this.isOn && this.owner.checking.interrupt())

  constructor(private readonly owner: Owner) {}

  /** Whether the server's own worktree has no window. */
  get isOn(): boolean {
    return this.owner.users().every((window) => this.owner.isGuest(window))
  }

  /** A window has left, or one that was about to move here has ended. */
  left({ role }: Window): void {
    const { router, checking } = this.owner
    if (!this.isOn || this.isClosed) return
    this.departure = { time: Date.now(), mayLoad: role === 'query', isFollowedByChange: false }
    this.alarm.cancel()
    this.alarm.ringBy(systemClock.now() + RESTART_MS)
    checking.abandon()
    // rust-analyzer checks after each load, and Cargo writes the lock file before a cancel could stop it.
    if (checking.isOn && router.windows.size === 0) router.settings.switched?.muteChecks()
  }

  /** The server has begun some work. */
  began(token: string): void {
    const { router, checking } = this.owner
    if (this.departure?.isFollowedByChange) this.endWorkSoon()
    else if (router.server.habits.check?.token.test(token) && this.isOn) checking.interrupt()
  }

  /**
   * A file has changed, so a running build might execute newly checked-out code. A save made before the last window
   * left does not count.
   */
  changed(path: string): void {
    const { departure } = this
    if (!departure || departure.isFollowedByChange || !this.isOn) return
    departure.isFollowedByChange = (statOrNothing(path)?.ctimeMs ?? 0) > departure.time
    if (departure.isFollowedByChange) this.endWorkSoon()
  }

  close(): void {
    this.isClosed = true
    this.alarm.cancel()
    this.departure = undefined
  }

  /** Deferred, as the caller is in the middle of handling a file event or a progress message. */
  private endWorkSoon(): void {
    setImmediate(() => this.endWork())
  }

  private endWork(): void {
    const { owner, departure } = this
    const { server, activity } = owner.router
    if (!departure || !this.isOn) return
    owner.checking.interrupt()
    if (departure.mayLoad || !server.habits.project || !owner.isRunning() || owner.users().length > 0) return
    // A first load is sure to build. Most later loads only find that nothing has changed.
    const mayBuild = !activity.hasEverLoaded || owner.checking.isBuilding
    // No LSP message cancels a load, so the server has to be stopped.
    if (mayBuild && (!activity.hasLoaded || activity.reportsLoad))
      owner.stop('a file has changed during a load that no window waits for')
  }
}
