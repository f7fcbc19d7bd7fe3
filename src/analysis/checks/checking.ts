import { pathUri, uriKey, uriPath } from '../../protocol/uri.js'
import { systemClock } from '../../util/clock.js'
import type { CheckState } from '../endpoints/ports.js'
import type { Project } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import { Writes, type Write } from '../watching/writes.js'
import { CheckSchedule } from './check-schedule.js'

interface Owner {
  router(): Router
  projects(): Project[]
  /** Whether changes on disk are seen. */
  isWatching(): boolean
  /** Those of the files that a build has written. `since` is when the running one began, if there is one. */
  writtenByBuild(paths: string[], since: number | undefined): string[]
  /** Someone other than a build has changed this file. */
  changed(path: string): void
}

/** Feeds the `CheckSchedule` with changes on disk, the server's progress, and what windows ask for. */
export class Checking implements CheckState {
  private readonly writes: Writes
  private readonly schedule: CheckSchedule
  /** When the server began its last check, and its running build if there is one, in milliseconds since 1970. */
  private checkedAt = 0
  private buildingSince: number | undefined
  private hasChecked = false

  constructor(private readonly owner: Owner) {
    this.writes = new Writes(
      {
        isRunning: () => this.runningSince !== undefined,
        wrote: (paths) => owner.writtenByBuild(paths, this.runningSince),
      },
      (writes) => this.take(writes),
    )
    this.schedule = new CheckSchedule(
      systemClock,
      {
        isReady: () => (this.router.server.isUp ? this.router.activity.hasLoaded : undefined),
        partsOf: (paths) => (this.isWhole ? undefined : this.router.server.habits.check?.partsOf(paths)),
        check: (file) => this.router.check(file && pathUri(file)),
        setOutdated: (path, isOutdated) => this.router.setOutdated(uriKey(pathUri(path)), isOutdated),
        checked: () => this.router.checksChanged(false),
      },
      () => this.writes.sort(),
    )
  }

  get isCurrent(): boolean {
    return !this.writes.hasUnsorted && this.schedule.isCurrent
  }

  get mayBeLooping(): boolean {
    return this.schedule.mayBeLooping
  }

  /** Whether one check covers all the projects. */
  get isWhole(): boolean {
    const { check } = this.router.server.habits
    return this.owner.projects().every((project) => check?.isWhole(project))
  }

  get isOn(): boolean {
    const { check } = this.router.server.habits
    return (
      check?.isOn(this.router.settings.options) === true && !this.owner.projects().some(check.isOffByFile)
    )
  }

  /** Whether the server has ended its first load, and the check that follows the load. */
  get hasStartedUp(): boolean {
    return this.router.activity.hasEverLoaded && (this.hasChecked || !this.isOn || !this.isWhole)
  }

  /** Whether the server is building and running code for a load. */
  get isBuilding(): boolean {
    return this.buildingSince !== undefined
  }

  isByBuild(key: string): boolean {
    const path = uriPath(key) ?? ''
    return this.writes.isByBuild(path) || this.router.server.habits.project?.isInput(path) === false
  }

  asked(key: string | undefined): void {
    this.schedule.asked(key && uriPath(key))
  }

  cancelled(): void {
    this.schedule.cancelled()
  }

  want(): void {
    this.writes.sort()
    if (this.isOn) this.schedule.catchUpSoon()
  }

  /** Has the changed files checked, if checks are on. */
  catchUp(cause: 'disk' | 'window'): void {
    this.assumeChange()
    if (this.isOn) this.schedule.catchUp(cause)
  }

  /** Marks the check's results as outdated, even if no watched file has changed. */
  distrust(): void {
    this.schedule.changed('', false)
  }

  /** Starts no more checks until one is asked for again. */
  abandon(): void {
    this.schedule.abandon()
  }

  /** Ends the check that is running, if one is. */
  interrupt(): void {
    const { server } = this.router
    if (!this.schedule.isRunning || !server.habits.check) return
    server.notify(server.habits.check.cancelMethod)
    this.schedule.cancelled()
    this.distrust()
  }

  /** Notes a file event. With `isWatched`, the server has registered a watcher for the file. */
  touched(path: string, isWatched: boolean): void {
    const isInput = this.router.server.habits.project?.isInput(path)
    // Cargo's lock file is watched, but no change of it is a save.
    if (isInput || (isWatched && isInput === false)) this.writes.touched(path, isWatched && isInput)
  }

  /** Has all changes so far reported to the owner. */
  lookAtDisk(): void {
    this.writes.sort()
  }

  worked(token: string, kind: 'begin' | 'end'): void {
    const { check, project } = this.router.server.habits
    if (project?.rebuildToken.test(token)) {
      this.writes.sort()
      this.buildingSince = kind === 'begin' ? Date.now() : undefined
    } else if (check?.token.test(token) && kind === 'end') {
      this.schedule.ended(token)
      this.hasChecked = true
    } else if (check?.token.test(token)) {
      this.schedule.began(token)
      this.checkedAt = Date.now()
    }
  }

  /** A server process is about to start. */
  reset(): void {
    this.writes.clear()
    this.schedule.reset()
    this.buildingSince = undefined
  }

  close(): void {
    this.writes.clear()
    this.schedule.close()
  }

  private get router(): Router {
    return this.owner.router()
  }

  private get runningSince(): number | undefined {
    return this.buildingSince ?? (this.schedule.isRunning ? this.checkedAt : undefined)
  }

  /** Without a watcher, anything may have changed. */
  private assumeChange(): void {
    if (!this.owner.isWatching() && this.router.activity.hasLoaded) this.distrust()
  }

  private take(writes: Write[]): void {
    const { schedule } = this
    // The running check compiles what its own build scripts write.
    const changes = writes.filter(({ isByBuild }) => !isByBuild || !schedule.isRunning)
    for (const { path, isSource, isByBuild } of changes) {
      schedule.changed(path, isSource, this.buildingSince !== undefined)
      if (!isByBuild) this.owner.changed(path)
    }
    this.router.checksChanged(!schedule.isCurrent && changes.length > 0 && !this.isWhole)
  }
}
