import { EXECUTE_COMMAND } from '../../protocol/methods.js'
import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import { outline } from '../endpoints/outline.js'
import type { Log, Splitter } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Settings } from '../settings/settings.js'
import type { Views } from '../views/views.js'
import type { Call } from './call.js'
import type { LostTime } from './lost-time.js'
import type { RunningCalls } from './running-calls.js'

/** How long a running request may keep another window's waiting. It doubles with each interruption. */
const PATIENCE_MS = 100
const MAX_PATIENCE_MS = 400
/** A request that is still being interrupted after this long gains all further time, or it would never end. */
const STARVING_MS = 5000
/** A long poll's patience runs from when it was sent, so one that the server keeps open delays nobody. */
const POLL_PATIENCE_MS = 50
/** A window that has waited this long behind a request that cannot be interrupted asks for another instance. */
const BLOCKED_MS = 1000

export const FETCHING_SETTINGS = 'the server has yet to fetch the settings'

interface Dependencies {
  views: Views
  settings: Settings
  running: RunningCalls
  lostTime: LostTime
  clock: Clock
  log: Log
  split: Splitter<Window>
  work(): void
  requeue(call: Call): void
  /** For a server that pushes: whether a window's view may be shown now, and what to do if it must be and may not. */
  mayShow(window: Window): boolean
  refused(window: Window): void
}

/** Decides when the server may be shown another window's view. */
export class Turns {
  /** Windows whose next message waits, and since when. */
  private readonly waiting = new Map<Window, number>()
  /** Those of them that wait for the end of a request with effects. */
  private readonly blocked = new Set<Window>()
  /** Long polls that had nothing to say. They go on when their view is on show for another reason. */
  private readonly parked = new Set<Call>()
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    this.alarm = new Alarm(uses.clock, uses.work)
  }

  /** Whether a change for this window would spoil a request of another. */
  isHeldAgainst(window: Window): boolean {
    return this.uses.running.areHoldingAgainst(window)
  }

  isBlocked(window: Window): boolean {
    return this.blocked.has(window)
  }

  /**
   * Shows the window's text, and its settings as far as they matter to a request of this method. Returns false if
   * the window has to wait; the inboxes are worked again when that is over.
   */
  take(window: Window, method?: string): boolean {
    const { views, settings, lostTime, mayShow, refused } = this.uses
    const needsText = !views.isShown(window)
    const needsSettings = method !== undefined && settings.differFor(window, method)
    if (needsText || needsSettings || method === EXECUTE_COMMAND) {
      const rivals = this.rivalsOf(window, method, needsText, needsSettings)
      if (rivals.some(({ nature }) => nature !== 'pure')) return this.block(window)
      this.blocked.delete(window)
      if (needsText && !mayShow(window)) return (refused(window), false)
      const since = Math.max(this.waitingSince(window), lostTime.lastSwitch)
      if (this.waitsUntil(Math.max(0, ...rivals.map((call) => this.deadlineOf(call, since))))) return false
      for (const call of rivals.reverse()) this.interrupt(call)
      if (needsText) this.show(window, method)
    }
    this.stopWaiting(window)
    if (!needsSettings) return true
    this.uses.log.debug?.(`switching to the settings of ${String(window)}, for its ${method}`)
    lostTime.switched(window)
    settings.show(window)
    return false
  }

  /** Why `take` has just returned false. */
  whyWaiting(window: Window): string {
    const { views, mayShow } = this.uses
    if (this.blocked.has(window)) return "another window's request is running, and cannot be sent twice"
    if (!views.isShown(window) && !mayShow(window))
      return "the server may still push diagnostics about another window's text"
    return this.waiting.has(window) ? "another window's request is given time to end" : FETCHING_SETTINGS
  }

  /** Shows the window's text if that costs no other window anything. */
  takeIfFree(window: Window): void {
    const { views, mayShow } = this.uses
    if (!views.isShown(window) && this.waiting.size === 0 && !this.isHeldAgainst(window) && mayShow(window))
      this.show(window)
  }

  stopWaiting(window: Window): void {
    if (this.waiting.size === 0) return
    this.waiting.delete(window)
    this.blocked.delete(window)
  }

  /** Does what had no hurry, as far as it spoils no request. */
  catchUp(): void {
    const { running, views } = this.uses
    if (!running.areHolding) views.withdrawAbandoned()
    if (this.parked.size > 0) this.unpark((call) => views.isShown(call.window))
  }

  /** The server may have news for the long polls of this window, or of all. */
  renewPolls(window?: Window): void {
    if (this.parked.size === 0) return
    this.unpark((call) => {
      if (window && call.window !== window) return false
      call.interruptions = 0
      call.wasParked = false
      return true
    })
  }

  leave(window: Window): void {
    this.stopWaiting(window)
  }

  dispose(): void {
    this.alarm.cancel()
  }

  /** The other windows' running requests that must end or make way first. */
  private rivalsOf(
    window: Window,
    method: string | undefined,
    needsText: boolean,
    needsSettings: boolean,
  ): Call[] {
    const { running, settings } = this.uses
    const isRival = ({ message }: Call): boolean =>
      needsText ||
      (needsSettings && settings.differFor(window, message.method)) ||
      // An edit does not say which command it comes from.
      (method === EXECUTE_COMMAND && message.method === method)
    return running.holdingAgainst(window).filter(isRival)
  }

  private block(window: Window): false {
    this.blocked.add(window)
    if (!this.waitsUntil(this.waitingSince(window) + BLOCKED_MS)) this.uses.split([window], 'blocked')
    return false
  }

  private show(window: Window, method?: string): void {
    const { views, lostTime, log } = this.uses
    const { lastSwitch } = views
    views.show(window)
    if (views.lastSwitch === lastSwitch) return
    log.debug?.(`switched to the text of ${String(window)}, for its ${method ?? 'edits or diagnostics'}`)
    lostTime.switched(window)
  }

  private unpark(matches: (call: Call) => boolean): void {
    for (const call of this.parked) {
      if (!call.done && !matches(call)) continue
      this.parked.delete(call)
      if (!call.done) this.uses.requeue(call)
    }
  }

  private deadlineOf(call: Call, waitingSince: number): number {
    // Stopping a call as it is sent would waste the wait for its preparation, and start that anew.
    const since = call.wasPrepared
      ? Math.max(waitingSince, Math.min(call.sentAt, waitingSince + STARVING_MS))
      : waitingSince
    if (call.isLongPoll) return call.wasParked ? 0 : call.sentAt + POLL_PATIENCE_MS * 2 ** call.interruptions
    const starved =
      call.interruptions > 0 ? this.uses.lostTime.lastSwitch - call.firstInterruption - STARVING_MS : 0
    return since + Math.min(MAX_PATIENCE_MS, PATIENCE_MS * 2 ** call.interruptions) + Math.max(0, starved)
  }

  private interrupt(call: Call): void {
    this.uses.log.debug?.(`${String(call.window)}: ${outline(call.message)} makes way for another view`)
    this.uses.running.recall(call)
    const now = this.uses.clock.now()
    if (call.isLongPoll && (call.wasParked || now - call.sentAt >= MAX_PATIENCE_MS)) {
      call.wasParked = true
      return void this.parked.add(call)
    }
    if (call.interruptions++ === 0) call.firstInterruption = now
    this.uses.lostTime.interrupted(call)
    this.uses.requeue(call)
  }

  private waitingSince(window: Window): number {
    const since = this.waiting.get(window) ?? this.uses.clock.now()
    this.waiting.set(window, since)
    return since
  }

  private waitsUntil(at: number): boolean {
    if (at <= this.uses.clock.now()) return false
    this.alarm.ringBy(at)
    return true
  }
}
