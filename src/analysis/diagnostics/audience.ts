import type { Clock } from '../../util/clock.js'
import type { Window } from '../endpoints/window.js'
import type { Views } from '../views/views.js'
import type { Quiet } from './quiet.js'

/** Which windows the server's pushes are about, and which have missed some. */
export class Audience {
  /**
   * Whether the server had finished with its previous text when that last changed, so that no late push is about it.
   */
  wasDone = true
  /** Whether the server has ever been taken from one window's view to another. */
  hasSwitched = false
  /** The windows that may have missed something, and since when. */
  readonly behind = new Map<Window, number>()
  /** The windows that *follow* the server: all that it may still push is about their view, as it is or as it was. */
  private readonly following = new Set<Window>()

  constructor(
    private readonly views: Views,
    private readonly quiet: Quiet,
    private readonly clock: Clock,
  ) {}

  follows(window: Window): boolean {
    if (this.following.has(window)) return true
    if (!(this.wasDone || this.quiet.isQuiet) || !this.views.isShown(window)) return false
    this.following.add(window)
    return true
  }

  fallBehind(window: Window): void {
    if (!this.behind.has(window)) this.behind.set(window, this.clock.now())
  }

  /**
   * The server's text is about to change for a window; without one, text that no window has is withdrawn.
   * Returns whether that takes the server away from another view.
   */
  changing(changedFor: Window | undefined, isDone: boolean): boolean {
    this.wasDone = isDone
    const isSwitch = changedFor ? !this.following.has(changedFor) : this.following.size === 0
    this.hasSwitched ||= isSwitch
    if (!changedFor) return isSwitch
    for (const window of this.following) {
      if (window === changedFor) continue
      this.following.delete(window)
      if (!isDone) this.fallBehind(window)
    }
    if (isDone) this.following.add(changedFor)
    if (isSwitch) this.fallBehind(changedFor)
    return isSwitch
  }

  leave(window: Window): void {
    this.following.delete(window)
    this.behind.delete(window)
  }

  /** Forgets who follows. With `wasDone`, the server has nothing of earlier views to say, as a new process has not. */
  reset(wasDone: boolean): void {
    this.following.clear()
    this.wasDone = wasDone
  }
}
