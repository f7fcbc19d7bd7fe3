import { isDeepStrictEqual } from 'node:util'
import { dig, isEmpty, isObject, put, type JsonObject } from '../../protocol/json.js'
import { lastActive, type Window } from '../endpoints/window.js'
import type { SettingsHabits } from '../habits/habits.js'
import { CHANGE, FETCH, type SettingsDependencies } from './ports.js'
import { askedItems, sectionOf, withoutLspMux } from './values.js'

function setsNothing(options: unknown): boolean {
  return !isObject(options) || Object.keys(options).length === 0
}

/** The first name that both have, with different values. */
function clash(a: JsonObject, b: JsonObject): string | undefined {
  return Object.keys(a).find((name) => name in b && !isDeepStrictEqual(a[name], b[name]))
}

/**
 * For a server that answers any `didChangeConfiguration` (a *cue*) by fetching its settings, as rust-analyzer does.
 * Settings that shape answers are one window's at a time. Those about the check and the disk are all windows'
 * together, and those that change what is loaded are the same for all.
 */
export class SwitchedSettings {
  /** As the server has them, or is about to fetch them. */
  options: unknown
  /** The options of the window whose settings shape the answers. */
  private shown: unknown
  /** The options from which the settings for the load and the process are taken. */
  private base: unknown
  /** Settings such as `cargo.targetDir`, which stay when their window leaves, as a change would take a new load. */
  private lasting: JsonObject
  /** By window, the requests that `shown` may answer otherwise than its own options. */
  private affected = new WeakMap<Window, { options: unknown; methods: RegExp | undefined }>()
  /** What the present process was initialized with. Undefined if its habits were not yet known then. */
  private started: { options: unknown } | undefined
  private fetchesDue = 0
  private fetchedFor: Window | undefined
  private isCheckDue = false
  /** The server is kept from starting a check by itself. */
  private isMuted = false
  /** By name, the settings that a reload needs, whatever the windows have. */
  private forced: JsonObject | undefined

  constructor(
    private readonly uses: SettingsDependencies,
    private readonly habits: SettingsHabits,
  ) {
    const { first } = uses
    this.shown = this.base = first.options
    this.lasting = { ...habits.lasting(uses.inherited), ...this.lastingOf(first) }
    this.options = this.composed([first])
  }

  get areBeingFetched(): boolean {
    return this.fetchesDue > 0
  }

  conflict(window: Window, others: Window[]): string | undefined {
    const own = this.checkOf(window)
    const clashes = others.map((other) => clash(own, this.checkOf(other)))
    return clash(this.lastingOf(window), this.lasting) ?? clashes.find(Boolean)
  }

  /** A setting of the window that this server lacks, and that it would take a new load to give it. */
  lacks(window: Window): string | undefined {
    return Object.keys(this.lastingOf(window)).find((name) => !(name in this.lasting))
  }

  differFor(window: Window, method: string): boolean {
    const options = this.optionsOf(window)
    if (options === this.shown) return false
    let known = this.affected.get(window)
    if (!known || known.options !== options)
      this.affected.set(window, (known = { options, methods: this.habits.affected(options, this.shown) }))
    return known.methods?.test(method) ?? false
  }

  show(window: Window): void {
    this.setShown(window)
    this.fetchedFor = window
    // Without windows the check's settings stay, as the server drops its results when they change.
    const { habits, everyone } = this
    this.cue(this.composed(everyone, everyone.length === 0 ? habits.check(this.options) : {}))
  }

  /** Turns the server's own checks off until a window joins. No answer depends on that, so no request waits for it. */
  muteChecks(isMuted = true): void {
    if (isMuted === this.isMuted) return
    this.isMuted = isMuted
    this.uses.server.notify(CHANGE, { settings: null })
  }

  force(settings: JsonObject | undefined): void {
    if (isDeepStrictEqual(settings, this.forced)) return
    this.forced = settings
    this.cue(this.options)
  }

  join(window: Window): void {
    this.muteChecks(false)
    if (this.uses.windows.size === 1) this.takeOver(window)
    this.update(true)
  }

  leave(): void {
    const { windows } = this.uses
    const heir = lastActive(windows)
    // Other settings might make the server load or check, with no window to use the result.
    if (!heir) return
    if (![...windows].some((window) => this.loadsAlike(window))) this.takeOver(heir)
    this.update(true)
  }

  changed(window: Window, change: JsonObject): void {
    const { section } = this.habits
    window.settingsChange = change
    const isStarting = !window.isAtWork
    const take = (value: unknown): void => {
      const options = withoutLspMux(value)
      // Helix and Eglot answer null, and mean that their initialization options stand.
      if (
        setsNothing(options) ||
        (window.hasNoSettings && isEmpty(options)) ||
        isDeepStrictEqual(options, window.statedOptions)
      )
        return
      const before = this.lastingOf(window)
      window.statedOptions = options
      window.lentOptions = undefined
      this.uses.place(window)
      if (this.uses.windows.has(window)) this.adopt(window, before, isStarting)
    }
    if (!window.features.has('workspace.configuration')) return take(sectionOf(change.settings, section))
    window.ask(FETCH, { items: [{ section }] }, (result) =>
      take(Array.isArray(result) ? result[0] : undefined),
    )
  }

  /** The answer to the server's `workspace/configuration`. */
  answer(params: unknown): unknown[] {
    const { habits } = this
    const own = this.isMuted ? this.uses.server.habits.check?.turnedOff(this.options) : this.options
    const options = Object.entries(this.forced ?? {}).reduce(
      (result, [name, value]) => put(result, name, value),
      setsNothing(own) ? habits.defaults : own,
    )
    return askedItems(params).map((item) => (dig(item, 'section') === habits.section ? options : null))
  }

  /** The server has been sent the result of `answer`. */
  answered(params: unknown): void {
    const { server, fetchedFor } = this.uses
    const isOurs = askedItems(params).some((item) => dig(item, 'section') === this.habits.section)
    if (!isOurs || this.fetchesDue === 0 || --this.fetchesDue > 0) return
    const { check } = server.habits
    if (this.isCheckDue && check?.isOn(this.options)) server.notify(check.method, { textDocument: null })
    this.isCheckDue = false
    if (this.fetchedFor) fetchedFor(this.fetchedFor)
    this.fetchedFor = undefined
  }

  /** A new process is being initialized with the present options. */
  starting(): void {
    this.fetchesDue = 0
    this.isCheckDue = this.isMuted = false
    this.forced = undefined
    this.started = { options: this.options }
  }

  serverUp(): void {
    if ((this.started ?? this.uses.first).options !== this.options) this.cue(this.options)
  }

  private get everyone(): Window[] {
    return [...this.uses.windows]
  }

  /** A guest's settings about the disk are for its checker. */
  private checkOf(window: Window): JsonObject {
    return this.uses.isGuest(window) ? {} : this.habits.check(window.options)
  }

  private lastingOf(window: Window): JsonObject {
    return this.uses.isGuest(window) ? {} : this.habits.lasting(window.options)
  }

  private adopt(window: Window, lastingBefore: JsonObject, isStarting: boolean): void {
    const isAlone = this.uses.windows.size === 1
    const lasting = this.lastingOf(window)
    if (isAlone && !isDeepStrictEqual(lasting, lastingBefore)) this.lasting = lasting
    // Windows that load differently share only where `split_on_options` says so.
    if (isAlone || !this.loadsAlike(window)) this.takeOver(window)
    // A server of its own would check at its start, but not for a change of settings.
    this.update(isStarting || !isAlone)
    this.uses.driver.emit('settingsApplied', window)
  }

  private loadsAlike({ options }: Window): boolean {
    return isDeepStrictEqual(this.habits.load(options), this.habits.load(this.base))
  }

  private takeOver(window: Window): void {
    this.base = window.options
    if (this.uses.windows.size === 1) this.setShown(window)
  }

  private optionsOf({ role, options }: Window): unknown {
    return role === 'query' ? this.habits.ofQuery : options
  }

  private setShown(window: Window): void {
    this.shown = this.optionsOf(window)
    this.affected = new WeakMap()
  }

  private composed(windows: Window[], check: JsonObject = {}): unknown {
    const shared = { ...this.lasting, ...check }
    for (const window of windows) Object.assign(shared, this.checkOf(window))
    return this.habits.compose(this.shown, this.base, shared)
  }

  private update(mayCheck: boolean): void {
    const options = this.composed(this.everyone)
    if (isDeepStrictEqual(options, this.options)) return
    this.isCheckDue ||=
      mayCheck && !isDeepStrictEqual(this.habits.check(options), this.habits.check(this.options))
    this.cue(options)
  }

  private cue(options: unknown): void {
    const { server } = this.uses
    this.options = options
    if (!server.isUp) return
    this.fetchesDue++
    server.notify(CHANGE, { settings: null })
  }
}
