import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import { MAX_CHANGED } from '../watching/writes.js'

/** rust-analyzer reports a check that it cancels as ended, and publishes a check's last results after its end. */
export const SETTLE_MS = 300
/** A check that has not begun by then has been ignored, as one of a file that is in no target is. */
const BEGIN_MS = 5000
/** Time for an agent's own `didSave` to start the check, or for a load to end. */
const PAUSE_MS = 300
/** When files have changed under so many checks in a row, the checks themselves may be what changes them. */
const MAX_OVERTAKEN = 2

export interface CheckedServer {
  /** Whether it would run a check now. Undefined while it is not running. */
  isReady(): boolean | undefined
  /** By the file to name, the files that its check takes in. Undefined if one check takes in all. */
  partsOf(paths: string[]): Map<string, string[]> | undefined
  check(file: string | undefined): void
  /** What it has published for this file is about an earlier text, or is so no longer. */
  setOutdated(path: string, isOutdated: boolean): void
  /** `isCurrent` may have become true. */
  checked(): void
}

/** The sources that a check is sure to take in. */
type Scope = 'all' | string[]

type State =
  | { kind: 'idle' }
  | { kind: 'asked'; scope: Scope; isOwn: boolean }
  /** `changed` has the files that have changed since it began, and whether each is a source. */
  | { kind: 'running'; scope: Scope; changed: Map<string, boolean>; otherFiles: Set<string> }

interface Demand {
  path: string
  done(problem?: string): void
}

const covers = (scope: Scope, path: string): boolean => scope === 'all' || scope.includes(path)

/** Follows changed files through the server's outside check, and has that run until it has taken them all in. */
export class CheckSchedule {
  private state: State = { kind: 'idle' }
  /** The files that have changed since a check last took them in, and whether each is a source. */
  private readonly unchecked = new Map<string, boolean>()
  /** The progress tokens of the running check: one for each workspace. */
  private readonly tokens = new Set<string>()
  private readonly demands = new Set<Demand>()
  /** The files other than sources that changed during the last check. One that does so again is a log or the like. */
  private noisy = new Set<string>()
  private isWanted = false
  /** What the results that stand are worth, if no file has changed since. */
  private results: 'whole' | 'partial' | 'outdated' = 'partial'
  private overtaken = 0
  /** Ends the state that is waiting for nothing to happen. */
  private readonly limit: Alarm
  private readonly pause: Alarm

  constructor(
    private readonly clock: Clock,
    private readonly server: CheckedServer,
    /** Has all changes so far reported. */
    private readonly lookAtDisk: () => void,
  ) {
    this.limit = new Alarm(clock, () => this.conclude())
    this.pause = new Alarm(clock, () => this.advance())
  }

  /** Whether the results that stand are about the files as they are. */
  get isCurrent(): boolean {
    return this.unchecked.size === 0 && this.results !== 'outdated'
  }

  get isRunning(): boolean {
    return this.state.kind === 'running'
  }

  /** Whether a change on disk must start nothing more by itself. */
  get mayBeLooping(): boolean {
    return this.overtaken >= MAX_OVERTAKEN
  }

  /** With `isDuringBuild`, the server is building, and may have caused it. */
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

  /** Has the changed files checked, for a change on disk or a window that joins. No check can have caused the latter. */
  catchUp(cause: 'disk' | 'window'): void {
    this.lookAtDisk()
    if (cause === 'window') this.overtaken = 0
    this.isWanted = true
    this.advance()
  }

  /** The same for an agent that has sent a message. */
  catchUpSoon(): void {
    this.overtaken = 0
    if (this.unchecked.size === 0) return
    this.isWanted = true
    this.pause.ringBy(this.clock.now() + PAUSE_MS)
  }

  /** Calls back once a current check has taken this file in, or cannot. Returns a function that withdraws this. */
  demand(path: string, done: Demand['done']): () => void {
    const demand = { path, done }
    this.demands.add(demand)
    this.overtaken = 0
    this.advance()
    return () => void this.demands.delete(demand)
  }

  /** A window has made the server check: all, or what it sees fit for one file. */
  asked(path: string | undefined): void {
    if (path !== undefined) this.expect([path], false)
    else if (!this.server.partsOf([])) this.expect('all', false)
  }

  cancelled(): void {
    this.state = { kind: 'idle' }
    this.limit.cancel()
    this.isWanted = false
    if (this.results === 'whole') this.results = 'partial'
    this.pause.ringBy(this.clock.now() + PAUSE_MS)
  }

  /** Nobody is left to want a check. */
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
    // It checks by itself after a load.
    const scope = state.kind === 'idle' ? (this.server.partsOf([]) ? [] : 'all') : state.scope
    this.state = { kind: 'running', scope, changed: new Map(), otherFiles: new Set() }
    // A check from before the change may have published since.
    for (const path of this.unchecked.keys()) this.server.setOutdated(path, true)
  }

  ended(token: string): void {
    this.tokens.delete(token)
    if (this.isRunning && this.tokens.size === 0) this.limit.ringBy(this.clock.now() + SETTLE_MS)
  }

  /** A new process has no results. Demands stay. */
  reset(): void {
    this.cancelled()
    this.unchecked.clear()
    this.tokens.clear()
    this.results = 'partial'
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
      if (state.changed.size === 0) this.takeIn(state.scope, state.scope === 'all' ? 'whole' : 'partial')
    } else if (state.kind === 'asked' && state.isOwn)
      this.takeIn(state.scope, 'outdated', 'the server has started no check')
    this.server.checked()
    this.advance()
  }

  private takeIn(scope: Scope, results: CheckSchedule['results'], problem?: string): void {
    this.results = results
    this.overtaken = 0
    for (const [path, isSource] of this.unchecked)
      if (!isSource || covers(scope, path)) this.unchecked.delete(path)
    // A demand waits for the changes in other packages too.
    if (problem || this.unchecked.size === 0) this.meet((path) => covers(scope, path), problem)
  }

  private meet(matches: (path: string) => boolean, problem?: string): void {
    for (const demand of [...this.demands])
      if (matches(demand.path) && this.demands.delete(demand)) demand.done(problem)
  }

  /** Starts the next check, if one is due. */
  private advance(): void {
    this.lookAtDisk()
    const { state, server, unchecked, demands } = this
    if (unchecked.size === 0 || this.mayBeLooping) this.isWanted = false
    if (!this.isWanted && demands.size === 0) return
    const isReady = server.isReady()
    if (!isReady) {
      if (isReady === false || demands.size > 0) this.pause.ringBy(this.clock.now() + PAUSE_MS)
      return
    }
    if (state.kind === 'idle' && this.results === 'whole' && this.isCurrent) return this.meet(() => true)
    if (this.mayBeLooping) return this.meet(() => true, 'files keep changing while the check runs')
    const demanded = [...demands].map(({ path }) => path)
    // Changed files come first, so that a demand is met by the last check.
    const paths = [...new Set([...unchecked.keys(), ...demanded])]
    const parts = server.partsOf(paths)
    if (state.kind !== 'idle' && !this.isInVain(state, parts === undefined)) return
    if (!parts) return this.start(undefined, 'all')
    const [next] = parts
    const covered = new Set([...parts.values()].flat())
    for (const path of paths) if (!covered.has(path)) unchecked.delete(path)
    this.meet((path) => !covered.has(path), 'no check takes in a file outside all packages')
    if (next) this.start(...next)
    else server.checked()
  }

  /** Whether another check will have to do all again that this one does. */
  private isInVain(state: Exclude<State, { kind: 'idle' }>, isWhole: boolean): boolean {
    if (state.kind === 'running' && [...state.changed.values()].includes(true)) return true
    return isWhole && [...this.unchecked].some(([path, isSource]) => isSource && !covers(state.scope, path))
  }

  private start(file: string | undefined, scope: Scope): void {
    this.expect(scope, true)
    this.server.check(file)
  }
}
