import { Alarm } from '../../util/alarm.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { Splitter } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { DIAGNOSTICS_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Activity } from '../server-state/activity.js'
import type { Settings } from '../settings/settings.js'
import type { Views } from '../views/views.js'
import { Audience } from './audience.js'
import { Delivery } from './delivery.js'
import { NONE, PUSHED, type Publications } from './publications.js'
import type { Pulling } from './pulling.js'
import type { Entry, Pushed } from './pushed.js'
import { Quiet } from './quiet.js'

interface Dependencies {
  driver: Driver
  windows: ReadonlySet<Window>
  server: ServerLink
  views: Views
  pulling: Pulling
  inboxes: Inboxes
  activity: Activity
  settings: Settings
  split: Splitter<Window>
}

/** By window, the documents for which it awaited a publication when it left its last instance. */
const awaitedOnMove = new WeakMap<Window, Set<string>>()

/**
 * A *push* is a `publishDiagnostics`, or another notification about a document. It is about the view on show, does not
 * say which that was, and cannot be asked for again. So the view may change only when the server is done with it, and
 * a window that cannot wait for that gets another instance.
 */
export class Pushes extends Part {
  private hasPushed = false
  private hasPushedContent = false
  private readonly quiet: Quiet
  private readonly audience: Audience
  private readonly delivery: Delivery
  /** A window whose unchanged view is on show again. It is spared the server's repeats of what it already has. */
  private returned: Window | undefined
  /**
   * Documents that a switch has closed while a window has them open. Servers clear a document's diagnostics as it
   * closes.
   */
  private readonly closedBySwitch = new Set<string>()
  private readonly alarm: Alarm

  constructor(
    private readonly uses: Dependencies,
    private readonly pushed: Pushed,
    private readonly publications: Publications,
  ) {
    super(uses.driver)
    this.quiet = new Quiet(this.clock)
    this.audience = new Audience(uses.views, this.quiet, this.clock)
    const standing = (): Entry[] => pushed.entries.filter(({ message }) => message || !this.areAboutDisk)
    this.delivery = new Delivery({ ...uses, pushed, audience: this.audience, quiet: this.quiet, standing })
    this.alarm = new Alarm(this.clock, () => this.review())
  }

  /** Whether the server's diagnostics can be pulled. */
  get isPulled(): boolean {
    return this.uses.pulling.providers.length > 0
  }

  /** Whether all that the server publishes comes from its check. `DiskPushes` then takes that, and not this class. */
  get areAboutDisk(): boolean {
    return this.isPulled && this.uses.server.habits.publishesChecks
  }

  /** Servers that are pulled publish an empty list when a document closes, and mean nothing by it. */
  get isPushing(): boolean {
    return this.isPulled ? this.hasPushedContent : this.hasPushed
  }

  override windowReady(window: Window, isUpToDate: boolean): void {
    const awaited = isUpToDate ? [] : [...(awaitedOnMove.get(window) ?? [])]
    this.delivery.awaited.set(window, new Set(awaited.filter((key) => window.bufferOf(key))))
    this.audience.follows(window)
    if (isUpToDate) return
    this.fallBehind(window)
    if (this.uses.views.isShown(window)) this.passStanding(window)
    if (window.hasDocuments) this.showSoon(window)
  }

  override windowMoving(window: Window): void {
    const awaited = this.delivery.awaited.get(window)
    if (awaited) awaitedOnMove.set(window, awaited)
  }

  override windowLeft(window: Window): void {
    this.delivery.awaited.delete(window)
    this.audience.leave(window)
    if (this.returned === window) this.returned = undefined
  }

  /** The window has opened or edited a document. The server has been told, unless another window needs its view. */
  edited(window: Window, key: string): void {
    if (!this.concerns(window)) return
    this.delivery.awaited.get(window)?.add(key)
    this.clearIfOthers(key)
    if (this.returned === window) this.returned = undefined
    if (!this.audience.follows(window)) this.fallBehind(window)
    if (!this.uses.views.isShown(window)) return this.showSoon(window)
    if (this.uses.views.isInheritedBy(window, key)) {
      this.fallBehind(window)
      this.passStanding(window)
    }
  }

  closed(window: Window, key: string): void {
    this.delivery.awaited.get(window)?.delete(key)
    this.clearIfOthers(key)
    if (!this.uses.views.isShown(window)) this.fallBehind(window)
  }

  /** The server has been told that these files have changed on disk; without `keys`, that any answer may differ. */
  changedFromOutside(window: Window, keys: string[] | undefined): void {
    const { views } = this.uses
    if (this.returned === window) this.returned = undefined
    if (keys?.some((key) => !views.isOpen(key))) this.quiet.expect()
    else this.quiet.restart()
    this.alarm.ringBy(this.quiet.dueAt)
    if (keys?.every((key) => window.bufferOf(key))) return
    if (!views.isShown(window) || !this.audience.follows(window)) this.fallBehind(window)
  }

  /** When the server will have been quiet for long enough to have no more to say, if nothing happens until then. */
  get quietAt(): number {
    return this.quiet.dueAt
  }

  /**
   * Whether the window has all that the server will push on a document that it has opened. `silent` if the server
   * seems done, and has said nothing of that document.
   */
  progressOn(window: Window, key: string): 'pending' | 'silent' | 'done' {
    const { server, activity } = this.uses
    const { reportsOpenFilesOnly, keepsOldErrors } = server.habits
    const { audience, quiet } = this
    if (this.isPulled && !this.isPushing) return 'done'
    if (!activity.hasLoaded || !audience.follows(window)) return 'pending'
    const hasSpoken = this.pushed.publication(key) !== undefined && !quiet.owes(key)
    const isHeard = hasSpoken && !this.delivery.awaited.get(window)?.has(key)
    if (isHeard && reportsOpenFilesOnly && !keepsOldErrors) return 'done'
    if (!quiet.isQuiet || audience.behind.has(window)) return 'pending'
    return hasSpoken || this.isPulled ? 'done' : activity.isBusy ? 'pending' : 'silent'
  }

  /** Whether the server may be shown this window's view now. */
  mayShow(window: Window): boolean {
    return (
      !this.isPushing || this.isDone || this.audience.follows(window) || this.rivalsOf(window).length === 0
    )
  }

  /** The window needs its view now, and a switch is not safe. Whoever came later is split off. */
  refused(window: Window): void {
    const rivals = this.rivalsOf(window)
    const order = [...this.uses.windows]
    // Agents count as having come after all people.
    const cameAfter = (a: Window, b: Window): boolean =>
      a.isAgent === b.isAgent ? order.indexOf(a) > order.indexOf(b) : a.isAgent
    this.uses.split(rivals.every((rival) => cameAfter(rival, window)) ? rivals : [window], 'pushes')
  }

  override textChanging(changedFor: Window | undefined): void {
    const isSwitch = this.audience.changing(changedFor, this.isDone)
    if (isSwitch)
      this.returned = changedFor && this.delivery.awaited.get(changedFor)?.size === 0 ? changedFor : undefined
    this.quiet.expect()
    this.alarm.ringBy(this.quiet.dueAt)
  }

  /** A server that has already read this text from disk may have nothing new to publish. */
  override textSent(key: string, isAsOnDisk: boolean): void {
    if (this.uses.views.isSwitching) this.pushed.switched(key)
    this.quiet.expect(isAsOnDisk && !this.uses.server.habits.reportsOpenFilesOnly ? undefined : key)
  }

  override closedOnServer(key: string, isOpenInWindow: boolean): void {
    this.quiet.closed(key)
    if (isOpenInWindow) this.closedBySwitch.add(key)
    else this.closedBySwitch.delete(key)
  }

  /** Whether the server has yet to publish on a document since a switch gave it another window's text of it. */
  owesSinceSwitch(key: string): boolean {
    const entry = this.pushed.publication(key)
    if (!this.quiet.owes(key)) return false
    const { views } = this.uses
    return !entry || entry.changes < views.switchedAt(key) || (entry.version ?? 0) < views.lastSwitch.version
  }

  take(entry: Entry): void {
    const { views, settings, split } = this.uses
    const { delivery, pushed, quiet } = this
    const wasDone = quiet.isQuiet && quiet.hasAnswered
    const isNews = pushed.store(entry)
    const windows = [...this.delivery.awaited.keys()].filter((window) =>
      pushed.isWanted(window, entry.method),
    )
    const isAboutAll = entry.key === ''
    if (isAboutAll && windows.length === 0) return
    if (!isAboutAll) this.notePush(entry)
    const isClearing = this.isClearing(entry)
    for (const window of windows) {
      const isMuted = isClearing || window === this.returned || settings.holdsBack(window)
      if (!isMuted && delivery.isOwn(window, entry)) delivery.pass(window, entry)
      else if (views.isShown(window)) {
        if (!isClearing) delivery.skip(window, entry)
        this.fallBehind(window)
      }
      // The server has published after it seemed done, as with a slow check, so no switch on it is safe.
      else if (wasDone && isNews && !isAboutAll && this.concerns(window)) split([window], 'pushes')
    }
    quiet.restart()
    const { key, version, changes, message } = entry
    const isCurrent = version === undefined || version === (views.serverVersion(key) ?? version)
    if (isCurrent && !isClearing && !message) quiet.heard(key, changes)
  }

  override serverLost(): void {
    this.quiet.serverLost()
    this.audience.reset(true)
    this.closedBySwitch.clear()
    this.returned = undefined
    for (const window of this.delivery.awaited.keys()) this.fallBehind(window)
  }

  /** Whether a switch is safe. */
  private get isDone(): boolean {
    return this.quiet.isQuiet && (this.quiet.hasAnswered || !this.isPushing)
  }

  /** Whether the server may push anything for this window that is about its view. */
  private concerns(window: Window): boolean {
    const hasNothing = !window.hasDocuments && window.publications.size === 0
    if (hasNothing && this.uses.server.habits.reportsOpenFilesOnly) return false
    return !this.isPulled || this.hasPushedContent || this.wantsViewNotifications(window)
  }

  private wantsViewNotifications(window: Window): boolean {
    const { viewNotifications } = this.uses.server.habits
    for (const method in viewNotifications) if (this.pushed.isWanted(window, method)) return true
    return false
  }

  /** The server does not clear a file for the window that has closed it while another has it open. */
  private clearIfOthers(key: string): void {
    for (const window of this.uses.server.habits.reportsOpenFilesOnly ? this.uses.windows : []) {
      if (window.publications.has(key) && this.pushed.isOnlyForOthers(window, key))
        this.publications.clear(window, (file, source) => file === key && source === PUSHED)
    }
  }

  private rivalsOf(window: Window): Window[] {
    return [...this.delivery.awaited.keys()].filter(
      (other) => other !== window && (this.audience.follows(other) || this.uses.views.isShown(other)),
    )
  }

  private fallBehind(window: Window): void {
    if (!this.delivery.awaited.has(window)) return
    this.audience.fallBehind(window)
    this.alarm.ringBy(this.quiet.dueAt)
  }

  private showSoon(window: Window): void {
    const { inboxes } = this.uses
    if (this.isPushing || !this.isPulled) inboxes.addTurn(window)
  }

  private isClearing({ key, version, content }: Entry): boolean {
    const wasClosed = this.closedBySwitch.delete(key)
    return wasClosed && content === NONE && version === undefined && this.uses.views.isOpen(key)
  }

  /** Switches wait for the server only from its first push on. */
  private notePush({ content }: Entry): void {
    const { views, split } = this.uses
    const { audience, isPushing: wasPushing } = this
    this.hasPushed = true
    this.hasPushedContent ||= content !== NONE
    if (wasPushing || !this.isPushing) return
    // The server was not known to push, so no switch so far has waited for it to finish.
    const { hasSwitched } = audience
    const wasUnsafe = hasSwitched && !audience.wasDone
    if (hasSwitched) audience.reset(false)
    this.alarm.ringBy(0)
    for (const window of this.delivery.awaited.keys()) {
      if (views.isShown(window) || !this.concerns(window)) continue
      this.fallBehind(window)
      if (wasUnsafe) split([window], 'pushes')
    }
  }

  /** A window that is held back may turn out to have other settings. */
  private passStanding(window: Window): void {
    if (!this.uses.settings.holdsBack(window)) this.delivery.passStanding(window)
  }

  /** Brings the windows that have missed pushes up to date: first those on show, and then, by a switch, one more. */
  private review(): void {
    const { views, server, activity, split } = this.uses
    const { audience, quiet } = this
    if (!server.isUp) return
    if (quiet.isQuiet) for (const window of this.delivery.awaited.keys()) audience.follows(window)
    else if (this.delivery.awaited.size > 0) this.alarm.ringBy(quiet.dueAt)
    const behind = (): [Window, number][] => [...audience.behind].filter(([window]) => this.concerns(window))
    if (behind().length === 0) return
    if (activity.hasLoaded) {
      for (const [window] of behind()) if (quiet.isQuiet && views.isShown(window)) this.catchUp(window)
      for (const [window, since] of behind()) {
        if (this.isDone) this.emit('viewWanted', window)
        const canWait = this.clock.now() - since < DIAGNOSTICS_MS.catchUp || views.isShown(window)
        if (!canWait && (this.isPushing || this.wantsViewNotifications(window)))
          split([window], this.isPushing ? 'pushes' : 'notifications')
      }
    }
    if (behind().length > 0) this.alarm.ringBy(this.clock.now() + DIAGNOSTICS_MS.quiet)
  }

  private catchUp(window: Window): void {
    if (this.uses.settings.holdsBack(window)) return
    if (this.delivery.isUnconfirmed(window)) return this.uses.split([window], 'pushes')
    this.passStanding(window)
    if (!this.areAboutDisk) this.pushed.dropLeftovers(window)
    this.delivery.awaited.get(window)?.clear()
    this.audience.behind.delete(window)
    if (this.returned === window) this.returned = undefined
  }
}
