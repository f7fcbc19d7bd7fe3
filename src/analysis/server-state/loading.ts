import { CHANGES_OR_JUDGES } from '../../protocol/methods.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { LOAD_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'

/**
 * A load only moves on in this order, and goes back to `idle` as it ends or passes its time limit.
 * - `expected`: the daemon has started the server or made it load, and the server has not said so yet.
 * - `guessed`: the server has begun a `$/progress` that looks like a load.
 * - `reported`: its `experimental/serverStatus` says that it is loading.
 */
type Stage = 'expected' | 'guessed' | 'reported'

/**
 * Whose requests wait for a load, in rising order. An agent takes the first answer as final, and always waits.
 * - `agents`: a person has started the server, and gets its early answers, as from a private one.
 * - `edits`: a person gets early answers to look-ups, but no edit or diagnostic that is made from half a project.
 * - `all`: only the daemon has caused the load, so a person's own server would give full answers.
 */
const WAITS = ['agents', 'edits', 'all'] as const
export type Wait = (typeof WAITS)[number]

interface Load {
  kind: Stage
  wait: Wait
  /** A switch of views has caused it, so it changes no window's answers. */
  isForSwitch: boolean
  cancelLimit(): void
}

/** Whether the server is loading its workspace, and whose requests wait for that. */
export class Loading extends Part {
  private state: { kind: 'idle' } | Load = { kind: 'idle' }
  /** The present or next load only follows a guest's new file that is no build target, and so changes nothing. */
  private sparesGuests = false
  /** The windows that had a loaded server before this one, and what waits for each. */
  private readonly moved = new Map<Window, Wait>()
  /** The windows for which it is being found out whether the server's load is what their own would be. */
  readonly onTrial = new Map<Window, Wait>()
  /** How many reloads the server has yet to take note of. What it says until then is about an earlier load. */
  private unheard = 0

  constructor(
    driver: Driver,
    private readonly server: ServerLink,
  ) {
    super(driver)
  }

  get isOn(): boolean {
    return this.state.kind !== 'idle'
  }

  get isExpected(): boolean {
    return this.state.kind === 'expected'
  }

  get isForSwitch(): boolean {
    return this.state.kind !== 'idle' && this.state.isForSwitch
  }

  get hasMovedWindows(): boolean {
    return this.moved.size > 0
  }

  /** Whether all of the window's requests wait. */
  holdsBack(window: Window): boolean {
    if (window.isAgent ? this.onTrial.has(window) : this.onTrial.get(window) === 'all') return true
    if (this.state.kind === 'idle') return false
    if (this.state.wait === 'all' || this.moved.get(window) === 'all') return true
    return window.isAgent && (this.concerns(window) || !(window.overlay && this.sparesGuests))
  }

  /** Whether any of them do. */
  holdsBackSome(window: Window): boolean {
    return this.onTrial.has(window) || this.concerns(window) || this.holdsBack(window)
  }

  /** Whether the call must not be answered from what the server has loaded so far. */
  delays({ window, message }: Call): boolean {
    if (!this.holdsBackSome(window)) return false
    if (!this.holdsBack(window) && !CHANGES_OR_JUDGES.test(message.method)) return false
    const { textOptions, textOnly } = this.server.habits
    return textOptions !== undefined || !textOnly.test(message.method)
  }

  /** The server has just been started, or made to load. */
  expect(wait: Wait, reportMs: number = LOAD_MS.report): void {
    const load = this.state.kind === 'idle' ? this.enter('expected', reportMs) : this.state
    if (WAITS.indexOf(wait) > WAITS.indexOf(load.wait)) load.wait = wait
  }

  /** The server is being made to load again. The load does not end before the returned function has been called. */
  expectReload(): () => void {
    this.expect('edits')
    if (this.state.kind !== 'idle') this.state.isForSwitch = this.sparesGuests = false
    this.unheard++
    return () => this.unheard--
  }

  /** A switch has made a file appear or vanish. With `mustWait`, answers are wrong until the server has noticed. */
  expectAfterSwitch(mustWait: boolean): void {
    if (!mustWait) return void (this.sparesGuests ||= !this.isOn)
    if (!this.isOn) this.enter('expected', LOAD_MS.report).isForSwitch = true
    this.expect('all')
  }

  /** A file has changed that all worktrees use, or that may be an input of the load. */
  inputChanged(): void {
    this.sparesGuests = false
  }

  /** rust-analyzer's first progress comes before its first status, so a guessed load may become a reported one. */
  begin(stage: 'guessed' | 'reported'): void {
    if (this.state.kind === 'reported' || this.state.kind === stage) return
    this.enter(stage, stage === 'reported' ? LOAD_MS.reportedLimit : LOAD_MS.guessedLimit)
  }

  end(): void {
    if (!this.isOn || this.unheard > 0) return
    const { isForSwitch } = this
    this.reset()
    if (!isForSwitch) this.emit('loadEnded')
  }

  /** Has these of the window's requests wait for the present load, or for the first of the next process. */
  addMoved(window: Window, wait: Wait): void {
    if (this.isOn || !this.server.isUp) this.moved.set(window, wait)
  }

  override windowLeft(window: Window): void {
    this.moved.delete(window)
    this.onTrial.delete(window)
  }

  override serverLost(): void {
    this.reset()
  }

  private concerns(window: Window): boolean {
    return this.state.kind !== 'idle' && (this.state.wait !== 'agents' || this.moved.has(window))
  }

  private enter(stage: Stage, limitMs: number): Load {
    const last = this.state.kind === 'idle' ? undefined : this.state
    last?.cancelLimit()
    const cancelLimit = this.clock.after(limitMs, () => this.end())
    return (this.state = { wait: 'agents', isForSwitch: false, ...last, kind: stage, cancelLimit })
  }

  private reset(): void {
    if (this.state.kind !== 'idle') this.state.cancelLimit()
    this.state = { kind: 'idle' }
    this.sparesGuests = false
    this.moved.clear()
  }
}
