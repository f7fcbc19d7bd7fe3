import { changedAt } from '../../system/files.js'
import { Alarm } from '../../util/alarm.js'
import { systemClock } from '../../util/clock.js'
import type { Checking } from '../checks/checking.js'
import type { Window } from '../endpoints/window.js'
import type { Router } from '../routing/router.js'
import { Tree } from '../watching/tree.js'

/** An editor that restarts its server starts the next within this time of shutting down the last. */
export const RESTART_MS = 5000

interface Owner {
  router: Router
  checking: Checking
  /** The instance's windows, and those that are about to move to it. */
  users(): Window[]
  isGuest(window: Window): boolean
  isRunning(): boolean
  /** The roots, unless the server has registered watchers. It does so only well into its first load. */
  unwatchedRoots(): string[]
  stop(reason: string): void
}

interface Departure {
  /** In milliseconds since 1970. */
  time: number
  /** The last window was a query. Its load outlasts a change, as an agent edits between its queries. */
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
  private trees: Tree[] = []
  private readonly alarm = new Alarm(systemClock, () => this.isOn && this.owner.checking.interrupt())

  constructor(private readonly owner: Owner) {}

  /** Whether the server's own worktree has no window. */
  get isOn(): boolean {
    return this.owner.users().every((window) => this.owner.isGuest(window))
  }

  /** A window has left, or one that was about to move here no longer is. */
  left({ role }: Window): void {
    const { router, checking } = this.owner
    if (this.isClosed || !this.isOn) return
    this.departure = { time: Date.now(), mayLoad: role === 'query', isFollowedByChange: false }
    this.alarm.cancel()
    this.alarm.ringBy(systemClock.now() + RESTART_MS)
    checking.abandon()
    // rust-analyzer checks after each load, and Cargo writes the lock file before a cancel could stop it.
    if (checking.isOn && router.windows.size === 0) router.settings.switched?.muteChecks()
    if (role !== 'query' && router.server.habits.project && !router.activity.hasEverLoaded) this.watch()
  }

  /** The server has begun some work. */
  began(token: string): void {
    const { router, checking } = this.owner
    if (this.departure?.isFollowedByChange) this.endWorkSoon()
    else if (router.server.habits.check?.token.test(token) && this.isOn) checking.interrupt()
  }

  /**
   * A file has changed, so a running build might execute newly checked-out code. A save made before the last window
   * left does not count. What a build script writes into its package does, as it looks just like a checkout.
   */
  touched(path: string): void {
    const { departure, owner } = this
    if (!departure || departure.isFollowedByChange || !this.isOn) return
    if (!owner.router.server.habits.project?.isInput(path)) return
    departure.isFollowedByChange = (changedAt(path) ?? Infinity) > departure.time
    if (departure.isFollowedByChange) this.endWorkSoon()
  }

  /** The load has ended, or needs no watching any more. */
  stopWatching(): void {
    for (const tree of this.trees.splice(0)) tree.close()
  }

  close(): void {
    this.isClosed = true
    this.alarm.cancel()
    this.stopWatching()
    this.departure = undefined
  }

  private watch(): void {
    const listener = {
      changed: (path: string) => this.touched(path),
      failed: () => {
        if (this.departure) this.departure.isFollowedByChange = true
        this.endWorkSoon()
      },
    }
    this.stopWatching()
    this.trees = this.owner
      .unwatchedRoots()
      .map((root) => new Tree(root, true, listener, { skipsWorktrees: true }))
    for (const tree of this.trees) tree.start()
  }

  /** Deferred, as the caller is in the middle of handling a file event or a progress message. */
  private endWorkSoon(): void {
    setImmediate(() => this.endWork())
  }

  private endWork(): void {
    const { owner, departure } = this
    const { activity } = owner.router
    if (!departure?.isFollowedByChange || !this.isOn) return
    owner.checking.interrupt()
    if (departure.mayLoad || !owner.isRunning() || owner.users().length > 0) return
    // A first load is sure to build. Most later loads only find that nothing has changed.
    const mayBuild = !activity.hasEverLoaded || owner.checking.isBuilding
    // No LSP message cancels a load, so the server has to be stopped.
    if (mayBuild && (!activity.hasLoaded || activity.reportsLoad))
      owner.stop('a file has changed during a load that no window waits for')
  }
}
