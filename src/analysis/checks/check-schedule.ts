import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import { MAX_CHANGED } from '../watching/writes.js'

/**
 * How long after its reported end a check counts as over. rust-analyzer publishes the last results after that report,
 * and also reports the end of a check that it cancels in order to begin another.
 */
export const LAST_RESULTS_MS = 300
/** A requested check that has not begun by then was ignored, as happens for a file that is in no build target. */
const BEGIN_MS = 5000
/** Time for an agent's own `didSave` to start the check. Also the interval of asking whether a load has ended. */
const PAUSE_MS = 300
/** When files have changed under so many checks in a row, the checks themselves may be what changes them. */
const MAX_OVERTAKEN = 2

export interface CheckedServer {
  /** Whether the server would run a check now. Undefined while the server is not running. */
  isReady(): boolean | undefined
  /** Maps each file to request a check for to the paths which that check covers. Undefined if one check covers all. */
  partsOf(paths: string[]): Map<string, string[]> | undefined
  check(file: string | undefined): void
  /** Marks or unmarks the diagnostics published for this file as being about an earlier text. */
  setOutdated(path: string, isOutdated: boolean): void
  /** `isCurrent` may have become true. */
  checked(): void
}

/** The sources that a check is sure to cover. */
type Scope = 'all' | string[]

type State =
  | { kind: 'idle' }
  | { kind: 'asked'; scope: Scope; isOwn: boolean }
  /** `changed` has the files that have changed since the check began, and whether each is a source. */
  | { kind: 'running'; scope: Scope; changed: Map<string, boolean>; otherFiles: Set<string> }

const covers = (scope: Scope, path: string): boolean => scope === 'all' || scope.includes(path)

/**
 * Tracks which changed files the server's check (such as `cargo check`) has covered, and starts checks for the rest.
 */
export class CheckSchedule {
  private state: State = { kind: 'idle' }
  /** The files that have changed since a check last covered them, and whether each is a source. */
  private readonly unchecked = new Map<string, boolean>()
  /** The progress tokens of the running check: one for each workspace. */
  private readonly tokens = new Set<string>()
  /** The non-source files that changed during the last check. One that changes in the next too is taken for a log. */
  private noisy = new Set<string>()
  private isWanted = false
  /** The server has ignored a request for a check, so its results are outdated although no file waits for one. */
  private wasIgnored = false
  private overtaken = 0
  /** Rings when a requested check has failed to begin, or when a finished check's last results are in. */
  private readonly limit: Alarm
  private readonly pause: Alarm

  constructor(
    private readonly clock: Clock,
    private readonly server: CheckedServer,
    /** Has every change on disk so far reported to `changed`, before it returns. */
    private readonly lookAtDisk: () => void,
  ) {
    this.limit = new Alarm(clock, () => this.conclude())
    this.pause = new Alarm(clock, () => this.advance())
  }

  /** Whether the published results are about the files as they are now. */
  get isCurrent(): boolean {
    return this.unchecked.size === 0 && !this.wasIgnored
  }

  get isRunning(): boolean {
    return this.state.kind === 'running'
  }

  /** Whether the checks seem to change files themselves. A change on disk must then start no further check. */
  get mayBeLooping(): boolean {
    return this.overtaken >= MAX_OVERTAKEN
  }

  /** Notes a change on disk. With `isDuringBuild`, the server is building, and the build may have made the change. */
  changed(path: string, isSource: boolean, isDuringBuild = false): void {
    const { state, unchecked } = this
    if (state.kind === 'running') {
      if (!isSource && state.otherFiles.size < MAX_CHANGED) state.otherFiles.add(path)
      if (!isSource && this.noisy.has(path)) return
      if (state.changed.size === 0) this.overtaken++
      if (state.changed.size < MAX_CHANGED) state.changed.set(path, isSource)
    } else if (state.kind === 'idle' && isSource && !isDuringBuild) this.overtaken = 0
    if (unchecked.size < MAX_CHANGED) unchecked.set(path, isSource)
    if (unchecked.has(path)) this.server.setOutdated(path, true)
  }

  /** Has the changed files checked. A joining window also ends `mayBeLooping`, as no check can have caused the join. */
  catchUp(cause: 'disk' | 'window'): void {
    this.lookAtDisk()
    if (cause === 'window') this.overtaken = 0
    this.isWanted = true
    this.advance()
  }

  /** Like `catchUp`, for an agent that has sent a message. It waits a moment, as a `didSave` may follow. */
  catchUpSoon(): void {
    this.overtaken = 0
    if (this.unchecked.size === 0) return
    this.isWanted = true
    this.pause.ringBy(this.clock.now() + PAUSE_MS)
  }

  /** A window has made the server check: for one file, or without `path` for the whole project. */
  asked(path: string | undefined): void {
    if (path !== undefined) this.expect([path], false)
    else if (!this.server.partsOf([])) this.expect('all', false)
  }

  cancelled(): void {
    this.state = { kind: 'idle' }
    this.limit.cancel()
    this.isWanted = false
    this.pause.ringBy(this.clock.now() + PAUSE_MS)
  }

  /** The last window has left, so changed files start no more checks. */
  abandon(): void {
    this.isWanted = false
  }

  began(token: string): void {
    this.lookAtDisk()
    this.tokens.add(token)
    this.limit.cancel()
    const { state } = this
    const isSameCheck = state.kind === 'running' && (state.changed.size === 0 || this.tokens.size > 1)
    if (isSameCheck) return
    // A check that nobody asked for is the one that the server runs after a load.
    const scope = state.kind === 'idle' ? (this.server.partsOf([]) ? [] : 'all') : state.scope
    this.state = { kind: 'running', scope, changed: new Map(), otherFiles: new Set() }
    // A check from before the change may have published since.
    for (const path of this.unchecked.keys()) this.server.setOutdated(path, true)
  }

  ended(token: string): void {
    this.tokens.delete(token)
    if (this.isRunning && this.tokens.size === 0) this.limit.ringBy(this.clock.now() + LAST_RESULTS_MS)
  }

  /** Forgets the results, as a new server process has none. */
  reset(): void {
    this.cancelled()
    this.unchecked.clear()
    this.tokens.clear()
    this.wasIgnored = false
    this.overtaken = 0
  }

  close(): void {
    this.limit.cancel()
    this.pause.cancel()
  }

  private expect(scope: Scope, isOwn: boolean): void {
    this.lookAtDisk()
    if (this.state.kind === 'running') this.noisy = this.state.otherFiles
    this.state = { kind: 'asked', scope, isOwn }
    this.limit.cancel()
    this.limit.ringBy(this.clock.now() + BEGIN_MS)
  }

  private conclude(): void {
    this.lookAtDisk()
    const { state } = this
    this.state = { kind: 'idle' }
    if (state.kind === 'running') {
      this.noisy = state.otherFiles
      for (const path of this.unchecked.keys())
        if (!state.changed.has(path)) this.server.setOutdated(path, false)
      if (state.changed.size === 0) this.takeIn(state.scope, false)
    } else if (state.kind === 'asked' && state.isOwn) this.takeIn(state.scope, true)
    this.server.checked()
    this.advance()
  }

  private takeIn(scope: Scope, wasIgnored: boolean): void {
    this.wasIgnored = wasIgnored
    this.overtaken = 0
    for (const [path, isSource] of this.unchecked)
      if (!isSource || covers(scope, path)) this.unchecked.delete(path)
  }

  /** Starts the next check, if one is due. */
  private advance(): void {
    this.lookAtDisk()
    const { state, server, unchecked } = this
    if (unchecked.size === 0 || this.mayBeLooping) this.isWanted = false
    if (!this.isWanted) return
    const isReady = server.isReady()
    if (isReady === false) this.pause.ringBy(this.clock.now() + PAUSE_MS)
    if (!isReady) return
    const paths = [...unchecked.keys()]
    const parts = server.partsOf(paths)
    if (state.kind !== 'idle' && !this.isInVain(state, parts === undefined)) return
    if (!parts) return this.start(undefined, 'all')
    const [next] = parts
    const covered = new Set([...parts.values()].flat())
    for (const path of paths) if (!covered.has(path)) unchecked.delete(path)
    if (next) this.start(...next)
    else server.checked()
  }

  /** Whether the present check is useless, as a later one will have to repeat all its work. */
  private isInVain(state: Exclude<State, { kind: 'idle' }>, isWhole: boolean): boolean {
    if (state.kind === 'running' && [...state.changed.values()].includes(true)) return true
    return isWhole && [...this.unchecked].some(([path, isSource]) => isSource && !covers(state.scope, path))
  }

  private start(file: string | undefined, scope: Scope): void {
    this.expect(scope, true)
    this.server.check(file)
  }
}
