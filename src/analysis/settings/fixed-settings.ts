import { dig, isEmpty, stringify, type JsonObject } from '../../protocol/json.js'
import type { Window } from '../endpoints/window.js'
import { SETTINGS_MS } from '../parts/durations.js'
import { CHANGE, FETCH, type SettingsDependencies } from './ports.js'
import { differences, askedItems, sectionOf, withoutLspMux } from './values.js'

const nameOf = (item: unknown): string => stringify([dig(item, 'scopeUri'), dig(item, 'section')])

const isAsked = (window: Window): boolean => window.features.has('workspace.configuration')

/**
 * The one set of settings of a server that cannot be switched between two: its initialization options, its last
 * `didChangeConfiguration`, and the answers to its `workspace/configuration`. Each window's are compared with all
 * three, and only a lone window can change them.
 */
export class FixedSettings {
  readonly options: unknown
  /** The window that last changed the settings, and so is asked first. It may have left. */
  author: Window
  /** The params of the last `didChangeConfiguration`; null if the first window has begun its work without one. */
  private change: JsonObject | null | undefined
  private readonly answers = new Map<string, { item: unknown; value: unknown }>()
  /** The windows whose settings have been found to be the server's. */
  private readonly agreeing = new Set<Window>()
  /** The windows whose messages wait for that comparison, each with the function that cancels its time limit. */
  private readonly heldBack = new Map<Window, () => void>()

  constructor(private readonly uses: SettingsDependencies) {
    const first = (this.author = uses.first)
    this.options = first.options
    this.change = first.settingsChange ?? (first.isAtWork ? null : undefined)
    this.agreeing.add(first)
  }

  conflict(window: Window): string | undefined {
    if (window.hasNoSettings && !this.author.isAgent) return undefined
    const hasSaidAll = window.settingsChange !== undefined || window.isAtWork
    const pairs: [unknown, unknown, string?][] = [[window.options, this.options]]
    if (hasSaidAll && this.change !== undefined)
      pairs.push([window.settingsChange?.settings, this.change?.settings])
    for (const [name, { item, value }] of this.answers) {
      const section = dig(item, 'section')
      if (isAsked(window) ? !window.settingsAnswers.has(name) : !hasSaidAll) continue
      const own = isAsked(window)
        ? window.settingsAnswers.get(name)
        : sectionOf(window.settingsChange?.settings, section)
      pairs.push([own, value, typeof section === 'string' ? section : ''])
    }
    return pairs.flatMap(([own, inForce, path]) => differences(own, inForce, path))[0]
  }

  holdsBack(window: Window): boolean {
    return this.heldBack.size > 0 && this.heldBack.has(window)
  }

  join(window: Window): void {
    if (this.change === undefined && window.settingsChange) this.push(window, window.settingsChange)
    this.compare(window)
  }

  leave(window: Window): void {
    this.letThrough(window)
    this.agreeing.delete(window)
  }

  beganWork(window: Window): void {
    if (window.settingsChange) return
    if (this.change === undefined && window.decidesSettingsOf(this.uses.windows)) this.change = null
    else this.compare(window)
  }

  changed(window: Window, change: JsonObject): void {
    const isLone = this.isLone(window)
    window.settingsChange = change
    window.settingsAnswers.clear()
    if (!isLone && (this.change !== undefined || window.hasNoSettings)) return this.compare(window)
    this.push(window, change)
    this.letThrough(window)
    for (const other of this.uses.windows)
      if (other !== window && other.phase === 'ready') this.compare(other)
  }

  serverUp(): void {
    if (this.change) this.uses.server.notify(CHANGE, this.change)
  }

  /** Whether the window has settings to give, by answering or by what it pushed. */
  canAnswer(window: Window): boolean {
    return isAsked(window) || !isEmpty(window.settingsChange?.settings)
  }

  /** The answer in the place of a window that only pushes its settings. */
  pushedAnswer(window: Window, params: unknown): unknown[] | undefined {
    if (isAsked(window)) return undefined
    const values = askedItems(params).map((item) =>
      sectionOf(window.settingsChange?.settings, dig(item, 'section')),
    )
    return this.answered(window, params, values)
  }

  /** Notes a window's answer to `workspace/configuration`, and returns it as the server should get it. */
  answered(window: Window | undefined, params: unknown, result: unknown): unknown[] {
    const items = askedItems(params)
    const values = window && Array.isArray(result) ? this.note(window, items, result) : undefined
    const answer = items.map((item, at) => {
      const name = nameOf(item)
      if (!this.answers.has(name) || (values && window && this.isLone(window)))
        this.answers.set(name, { item, value: values?.[at] ?? null })
      return this.answers.get(name)?.value
    })
    for (const each of this.uses.windows) if (each.phase === 'ready' && !this.isLone(each)) this.compare(each)
    return answer
  }

  /** Whether the settings in force are this window's own, and no other's. */
  private isLone(window: Window): boolean {
    return window.decidesSettingsOf(this.uses.windows) && this.agreeing.has(window)
  }

  private push(window: Window, change: JsonObject): void {
    this.author = window
    this.change = change
    this.agreeing.add(window)
    this.uses.server.notify(CHANGE, change)
    this.uses.driver.emit('settingsApplied', window)
  }

  private note(window: Window, items: unknown[], result: unknown[]): unknown[] {
    const values = items.map((_, at) => withoutLspMux(result[at] ?? null))
    for (const [at, item] of items.entries()) window.settingsAnswers.set(nameOf(item), values[at])
    return values
  }

  /** Asks the window for the items that the server has fetched, and has it moved if any of its settings differ. */
  private compare(window: Window): void {
    const { windows, place } = this.uses
    const items = [...this.answers].flatMap(([name, { item }]) =>
      window.settingsAnswers.has(name) ? [] : [item],
    )
    if (this.conflict(window) !== undefined)
      this.holdBack(window, window.settingsChange ? 0 : SETTINGS_MS.push, () => place(window))
    else if (isAsked(window) && items.length > 0) {
      this.holdBack(window, SETTINGS_MS.answer, () => {})
      window.ask(FETCH, { items }, (result) => {
        this.note(window, items, Array.isArray(result) ? result : [])
        if (windows.has(window)) this.compare(window)
      })
    } else {
      this.letThrough(window)
      if (window.isAtWork || window.settingsChange) this.agreeing.add(window)
    }
  }

  private holdBack(window: Window, ms: number, then: () => void): void {
    this.letThrough(window)
    const cancel = this.uses.driver.clock.after(ms, () => {
      this.heldBack.delete(window)
      then()
    })
    this.heldBack.set(window, cancel)
  }

  private letThrough(window: Window): void {
    this.heldBack.get(window)?.()
    this.heldBack.delete(window)
  }
}
