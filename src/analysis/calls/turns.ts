import { EXECUTE_COMMAND } from '../../protocol/methods.js'
import { Alarm } from '../../util/alarm.js'
import type { Call } from '../endpoints/call.js'
import { outline } from '../endpoints/outline.js'
import type { Log, Splitter } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { TURN_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Settings } from '../settings/settings.js'
import type { Views } from '../views/views.js'
import type { Inboxes } from './inboxes.js'
import type { LostTime } from './lost-time.js'
import type { RunningCalls } from './running-calls.js'
import type { Shifts } from './shifts.js'

export const FETCHING_SETTINGS = 'the server has yet to fetch the settings'

interface Dependencies {
  driver: Driver
  views: Views
  settings: Settings
  running: RunningCalls
  lostTime: LostTime
  shifts: Shifts
  log: Log
  split: Splitter<Window>
  inboxes: Inboxes
  /** A server that pushes diagnostics allows a switch only at times. `refused` is told of a window that cannot wait. */
  pushes: { mayShow(window: Window): boolean; refused(window: Window): void }
}

/** What a call has been through, which decides how long it may keep another window waiting. */
interface History {
  /** Whether it has had to wait, with its view on show, until the server was readied for it. */
  wasPrepared: boolean
  /** Of such a call or a long poll: when it was last sent. */
  sentAt: number
  /** Of a long poll: whether the server has had nothing to say to it for long. */
  wasParked: boolean
  /** How often it was cancelled to make way for another view, and when first. */
  interruptions: number
  firstInterruption: number
}

/** A call keeps its history when its window moves to another instance. */
const histories = new WeakMap<Call, History>()

function historyOf(call: Call): History {
  let history = histories.get(call)
  if (!history) {
    history = { wasPrepared: false, sentAt: 0, wasParked: false, interruptions: 0, firstInterruption: 0 }
    histories.set(call, history)
  }
  return history
}

/** Decides when the server may be shown another window's view. */
export class Turns extends Part {
  /** Windows whose next message waits: since when, and when it came. */
  private readonly waiting = new Map<Window, { since: number; askedAt: number }>()
  /** Those of the waiting windows that wait for the end of a request that cannot be interrupted. */
  private readonly blocked = new Set<Window>()
  /** Long polls that the server had kept open. Each is sent again once its view is shown for another reason. */
  private readonly parked = new Set<Call>()
  private readonly alarm: Alarm

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
    // The driver has the waiting windows try again after any timer.
    this.alarm = new Alarm(this.clock, () => {})
  }

  isBlocked(window: Window): boolean {
    return this.blocked.has(window)
  }

  /** Shows the window's text, and its settings as far as they matter to this call. Returns false if it has to wait. */
  take(window: Window, call?: Call): boolean {
    const { views, settings, lostTime, pushes, shifts } = this.uses
    const method = call?.message.method
    const needsText = !views.isShown(window)
    const needsSettings = method !== undefined && settings.differFor(window, method)
    if (needsText || needsSettings || method === EXECUTE_COMMAND) {
      const rivals = this.rivalsOf(window, method, needsText, needsSettings)
      if (rivals.some(({ nature }) => nature !== 'pure'))
        return this.block(window, this.waitingSince(window, call) + TURN_MS.blocked)
      this.blocked.delete(window)
      if (needsText && !pushes.mayShow(window)) return (pushes.refused(window), false)
      const since = Math.max(this.waitingSince(window, call), lostTime.lastSwitch)
      if (window.isAgent && rivals.some((each) => each.window.isAgent && !each.isLongPoll))
        return this.block(window, since + TURN_MS.queued)
      if (window.isAgent && (this.isBehind(window) || this.waitsUntil(shifts.keptUntil))) return false
      if (this.waitsUntil(Math.max(0, ...rivals.map((each) => this.deadlineOf(each, since))))) return false
      for (const each of rivals.reverse()) this.interrupt(each)
      if (needsText) this.show(window, method)
    } else if (this.waiting.size > 0 && call && this.isLate(call)) return false
    this.stopWaiting(window)
    if (!needsSettings) return true
    this.uses.log.debug?.(`switching to the settings of ${String(window)}, for its ${method}`)
    lostTime.switched(window)
    shifts.switched()
    settings.show(window)
    return false
  }

  /** Why `take` has just returned false. */
  whyWaiting(window: Window): string {
    const { views, pushes } = this.uses
    if (this.blocked.has(window)) return "another window's request is running, and may not be interrupted"
    if (!views.isShown(window) && !pushes.mayShow(window))
      return "the server may still push diagnostics about another window's text"
    return this.waiting.has(window) ? "another window's request is given time to end" : FETCHING_SETTINGS
  }

  /** Shows the window's text if that costs no other window anything. */
  takeIfFree(window: Window): void {
    const { views, running, pushes } = this.uses
    if (views.isShown(window) || this.waiting.size > 0 || running.needViewOfOtherThan(window)) return
    if (pushes.mayShow(window)) this.show(window)
  }

  override viewWanted(window: Window): void {
    this.takeIfFree(window)
  }

  /** The call has its turn, and waits while the server is readied for it. */
  preparing(call: Call): void {
    historyOf(call).wasPrepared = true
  }

  sending(call: Call): void {
    const history = call.isLongPoll ? historyOf(call) : histories.get(call)
    if (history) history.sentAt = this.clock.now()
  }

  stopWaiting(window: Window): void {
    if (this.waiting.size === 0) return
    // Those behind it may have been passed over in this round.
    if (this.waiting.delete(window) && this.waiting.size > 0) this.alarm.ringBy(this.clock.now())
    this.blocked.delete(window)
  }

  /**
   * Withdraws text that no window has any more, if no request is running, and resumes long polls whose view is back.
   */
  tidy(): void {
    const { running, views } = this.uses
    if (!running.needView) views.withdrawAbandoned()
    if (this.parked.size > 0) this.unpark((call) => views.isShown(call.window))
  }

  /** The server may have news for the long polls of this window, or of all. */
  renewPolls(window?: Window): void {
    if (this.parked.size === 0) return
    this.unpark((call) => {
      if (window && call.window !== window) return false
      Object.assign(historyOf(call), { interruptions: 0, wasParked: false })
      return true
    })
  }

  override windowMoving(window: Window): void {
    this.renewPolls(window)
  }

  override windowLeft(window: Window): void {
    this.stopWaiting(window)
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
      // A `workspace/applyEdit` does not say which command it comes from, so commands run one window at a time.
      (method === EXECUTE_COMMAND && message.method === method)
    return running.ofOthersThan(window).filter(isRival)
  }

  /** Whether an agent must let another window go first: a person, or one that has asked earlier. */
  private isBehind(window: Window): boolean {
    const own = this.waiting.get(window)?.askedAt ?? Infinity
    return [...this.waiting].some(([other, { askedAt }]) => !other.isAgent || askedAt < own)
  }

  /** Whether an agent's call has come too late for its view's shift, and so queues for the next. */
  private isLate(call: Call): boolean {
    const { window } = call
    if (!window.isAgent || this.uses.shifts.admits(call) || histories.get(call)?.wasPrepared) return false
    this.waitingSince(window, call)
    return this.isBehind(window)
  }

  private block(window: Window, limit: number): false {
    this.blocked.add(window)
    if (!this.waitsUntil(limit)) this.uses.split([window], 'blocked')
    return false
  }

  private show(window: Window, method?: string): void {
    const { views, lostTime, log } = this.uses
    const { lastSwitch } = views
    views.show(window)
    if (views.lastSwitch === lastSwitch) return
    log.debug?.(`switched to the text of ${String(window)}, for its ${method ?? 'edits or diagnostics'}`)
    this.uses.shifts.switched()
    lostTime.switched(window)
  }

  private unpark(matches: (call: Call) => boolean): void {
    for (const call of this.parked) {
      if (!call.isAnswered && !matches(call)) continue
      this.parked.delete(call)
      if (!call.isAnswered) this.uses.inboxes.addFirst(call)
    }
  }

  /** When this running call must make way for a window that has been waiting since then. */
  private deadlineOf(call: Call, waitingSince: number): number {
    const { wasPrepared, sentAt, wasParked, interruptions, firstInterruption } = historyOf(call)
    if (call.isLongPoll) return wasParked ? 0 : sentAt + TURN_MS.pollPatience * 2 ** interruptions
    // A call that was cancelled just after its preparation would need that preparation again.
    const since = wasPrepared
      ? Math.max(waitingSince, Math.min(sentAt, waitingSince + TURN_MS.starving))
      : waitingSince
    const patience = Math.min(TURN_MS.maxPatience, TURN_MS.patience * 2 ** interruptions)
    const starved =
      interruptions > 0 ? this.uses.lostTime.lastSwitch - firstInterruption - TURN_MS.starving : 0
    return since + patience + Math.max(0, starved)
  }

  private interrupt(call: Call): void {
    const { running, inboxes, lostTime, log } = this.uses
    log.debug?.(`${String(call.window)}: ${outline(call.message)} makes way for another view`)
    running.recall(call)
    const now = this.clock.now()
    const history = historyOf(call)
    if (call.isLongPoll && (history.wasParked || now - history.sentAt >= TURN_MS.maxPatience)) {
      history.wasParked = true
      return void this.parked.add(call)
    }
    if (history.interruptions++ === 0) history.firstInterruption = now
    lostTime.interrupted(call, history.firstInterruption)
    inboxes.addFirst(call)
  }

  private waitingSince(window: Window, call: Call | undefined): number {
    const now = this.clock.now()
    const entry = this.waiting.get(window) ?? { since: now, askedAt: call?.askedAt ?? now }
    this.waiting.set(window, entry)
    return entry.since
  }

  private waitsUntil(at: number): boolean {
    if (at <= this.clock.now()) return false
    this.alarm.ringBy(at)
    return true
  }
}
