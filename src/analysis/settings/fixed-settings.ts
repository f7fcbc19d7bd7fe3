import { dig, stringify, type JsonObject } from '../../protocol/json.js'
import type { Window } from '../endpoints/window.js'
import { CHANGE, FETCH, type SettingsDependencies } from './ports.js'
import { differences, isEmpty, itemsOf, sectionOf, withoutLspMux } from './values.js'

/** Nothing waits longer than this for a window's settings, which a suspended editor would never give. */
export const ANSWER_MS = 2000
/** Eglot and VS Code open their files first, and push their settings right behind. */
const PUSH_MS = 250

const nameOf = (item: unknown): string => stringify([dig(item, 'scopeUri'), dig(item, 'section')])

const isAsked = (window: Window): boolean => window.features.has('workspace.configuration')

/**
 * The one set of settings of a server that cannot be switched between two: its initialization options, what it was
 * pushed, and the answers that it got. Each window's are compared with all three. Only a lone window changes them.
 */
export class FixedSettings {
  readonly options: unknown
  /** The window to ask first. It may have left. */
  author: Window
  /** The params of the last change; null once a window has gone to work without one. */
  private change: JsonObject | null | undefined
  private readonly answers = new Map<string, { item: unknown; value: unknown }>()
  /** The windows that have been found to agree, and those whose messages wait for that, with their timers. */
  private readonly agreeing = new Set<Window>()
  private readonly held = new Map<Window, () => void>()

  constructor(private readonly uses: SettingsDependencies) {
    const first = (this.author = uses.first)
    this.options = first.options
    this.change = first.settingsChange ?? (first.isAtWork ? null : undefined)
    this.agreeing.add(first)
  }

  conflict(window: Window): string | undefined {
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
    return this.held.size > 0 && this.held.has(window)
  }

  join(window: Window): void {
    if (this.change === undefined && window.settingsChange) this.push(window, window.settingsChange)
    this.compare(window)
  }

  leave(window: Window): void {
    this.release(window)
    this.agreeing.delete(window)
  }

  beganWork(window: Window): void {
    if (window.settingsChange) return
    if (this.change === undefined && this.uses.windows.size === 1) this.change = null
    else this.compare(window)
  }

  changed(window: Window, change: JsonObject): void {
    const isLone = this.isLone(window)
    window.settingsChange = change
    window.settingsAnswers.clear()
    if (!isLone && this.change !== undefined) return this.compare(window)
    this.push(window, change)
    this.release(window)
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
    const values = itemsOf(params).map((item) =>
      sectionOf(window.settingsChange?.settings, dig(item, 'section')),
    )
    return this.answered(window, params, values)
  }

  /** Notes a window's answer to `workspace/configuration`, and returns it as the server should get it. */
  answered(window: Window | undefined, params: unknown, result: unknown): unknown[] {
    const items = itemsOf(params)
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

  dispose(): void {
    for (const cancel of this.held.values()) cancel()
  }

  /** Whether the settings in force are this window's own, and no other's. */
  private isLone(window: Window): boolean {
    return this.uses.windows.size === 1 && this.agreeing.has(window)
  }

  private push(window: Window, change: JsonObject): void {
    this.author = window
    this.change = change
    this.agreeing.add(window)
    this.uses.server.notify(CHANGE, change)
    this.uses.applied(window)
  }

  private note(window: Window, items: unknown[], result: unknown[]): unknown[] {
    const values = items.map((_, at) => withoutLspMux(result[at] ?? null))
    for (const [at, item] of items.entries()) window.settingsAnswers.set(nameOf(item), values[at])
    return values
  }

  /** Asks the window what it has not been asked, and has it moved if it differs. */
  private compare(window: Window): void {
    const { windows, place, work } = this.uses
    const items = [...this.answers].flatMap(([name, { item }]) =>
      window.settingsAnswers.has(name) ? [] : [item],
    )
    if (this.conflict(window) !== undefined)
      this.hold(window, window.settingsChange ? 0 : PUSH_MS, () => place(window))
    else if (isAsked(window) && items.length > 0) {
      this.hold(window, ANSWER_MS, () => {})
      window.ask(FETCH, { items }, (result) => {
        this.note(window, items, Array.isArray(result) ? result : [])
        if (windows.has(window)) this.compare(window)
        work()
      })
    } else {
      this.release(window)
      if (window.isAtWork || window.settingsChange) this.agreeing.add(window)
    }
  }

  private hold(window: Window, ms: number, then: () => void): void {
    this.release(window)
    const cancel = this.uses.clock.after(ms, () => {
      this.held.delete(window)
      then()
      this.uses.work()
    })
    this.held.set(window, cancel)
  }

  private release(window: Window): void {
    this.held.get(window)?.()
    this.held.delete(window)
  }
}
