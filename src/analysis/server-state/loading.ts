import type { Clock } from '../../util/clock.js'
import type { Window } from '../endpoints/window.js'

/** How long requests wait for a load at most: one that the server reports, and one guessed from its progress. */
const REPORTED_LIMIT_MS = 300_000
const GUESSED_LIMIT_MS = 30_000
/** A load that the daemon expects is taken for none, if the server has not reported it by then. */
const REPORT_MS = 2000

/** Whether the server is loading its workspace, and whose requests wait for that. */
export class Loading {
  /** A switch of views has caused it, so it changes no view. */
  isForSwitch = false
  /** It only follows a guest's new file, which is no target, and so loads the same again. */
  private sparesGuests = false
  private cancelLimit: (() => void) | undefined
  /** How the server has made the load known. */
  private report: 'none' | 'progress' | 'status' = 'none'
  /** A server of their own would not be loading now: for all windows, or for those that moved here. */
  private isForAll = false
  private readonly moved = new Set<Window>()

  constructor(
    private readonly clock: Clock,
    private readonly onEnd: (wasForSwitch: boolean) => void,
  ) {}

  get isOn(): boolean {
    return this.cancelLimit !== undefined
  }

  /** Whether the daemon has caused a load that the server has yet to report. */
  get isExpected(): boolean {
    return this.isOn && this.report === 'none'
  }

  /** Whether some window has come from an instance that had loaded. */
  get hasMoved(): boolean {
    return this.moved.size > 0
  }

  holdsBack(window: Window): boolean {
    if (this.cancelLimit === undefined) return false
    return (
      this.isForAll || this.moved.has(window) || (window.isAgent && !(window.overlay && this.sparesGuests))
    )
  }

  /** The server has just been made to load, or started. With `forAll`, no window has caused that. */
  expect(forAll: boolean, reportMs = REPORT_MS): void {
    this.isForAll ||= forAll
    if (!this.isOn) this.limit(reportMs)
  }

  /** A switch has made a file come or go. With `isMissed`, requests must wait until the server has noticed. */
  expectAfterSwitch(isMissed: boolean): void {
    if (!isMissed) return void (this.sparesGuests ||= !this.isOn)
    this.isForSwitch ||= !this.isOn
    this.expect(true)
  }

  /** A file has changed that all worktrees use, or that may be an input of the load. */
  inputChanged(): void {
    this.sparesGuests = false
  }

  /** rust-analyzer's first progress comes before its first status. */
  begin(report: 'progress' | 'status'): void {
    if (this.report === 'status' || this.report === report) return
    this.report = report
    this.limit(report === 'status' ? REPORTED_LIMIT_MS : GUESSED_LIMIT_MS)
  }

  end(): void {
    if (!this.isOn) return
    const { isForSwitch } = this
    this.reset()
    this.onEnd(isForSwitch)
  }

  /** The window comes from an instance that had loaded. */
  welcome(window: Window): void {
    this.moved.add(window)
  }

  leave(window: Window): void {
    this.moved.delete(window)
  }

  reset(): void {
    this.cancelLimit?.()
    this.cancelLimit = undefined
    this.report = 'none'
    this.isForAll = this.isForSwitch = this.sparesGuests = false
    this.moved.clear()
  }

  private limit(ms: number): void {
    this.cancelLimit?.()
    this.cancelLimit = this.clock.after(ms, () => this.end())
  }
}
