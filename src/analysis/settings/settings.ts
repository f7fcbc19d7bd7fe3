import type { JsonObject } from '../../protocol/json.js'
import type { Window } from '../endpoints/window.js'
import { Part } from '../parts/part.js'
import { FixedSettings } from './fixed-settings.js'
import type { SettingsDependencies } from './ports.js'
import { SwitchedSettings } from './switched-settings.js'
import { withoutLspMux } from './values.js'

/**
 * Sees to it that each window is answered under its own settings. Where habits say how, the server's are switched
 * with the view. Any other server keeps one set, and a window with others is moved away. A query has the defaults
 * for what can be switched, and takes the rest as it finds it.
 */
export class Settings extends Part {
  /** It exists for every server, as it also keeps the windows' answers to `workspace/configuration`. */
  readonly fixed: FixedSettings
  private switching: SwitchedSettings | undefined
  private readonly windows = new Set<Window>()
  private readonly uses: SettingsDependencies

  constructor(uses: Omit<SettingsDependencies, 'windows'>) {
    super(uses.driver)
    this.uses = { ...uses, windows: this.windows }
    this.fixed = new FixedSettings(this.uses)
  }

  /** Made on first use: the habits of a server behind a wrapper script are known only from its `initialize` result. */
  get switched(): SwitchedSettings | undefined {
    const habits = this.uses.server.habits.settings
    return habits && (this.switching ??= new SwitchedSettings(this.uses, habits))
  }

  /** The initialization options in force. */
  get options(): unknown {
    return this.kept.options
  }

  /** The name of a setting that keeps this window from being served here beside these, if there is one. */
  conflict(window: Window, others = [...this.windows]): string | undefined {
    return this.kept.conflict(
      window,
      others.filter(({ role }) => role !== 'query'),
    )
  }

  holdsBack(window: Window): boolean {
    return this.fixed.holdsBack(window)
  }

  /** Whether the settings in force might give this window another answer than its own would. */
  differFor(window: Window, method: string): boolean {
    return this.isServed(window) && (this.switching?.differFor(window, method) ?? false)
  }

  show(window: Window): void {
    if (this.isServed(window)) this.switching?.show(window)
  }

  override windowJoined(window: Window): void {
    if (window.role !== 'query') this.windows.add(window)
  }

  override windowReady(window: Window): void {
    if (this.windows.has(window)) this.kept.join(window)
  }

  override windowLeft(window: Window): void {
    if (this.windows.delete(window)) this.kept.leave(window)
  }

  /** The window has sent its first message that is no part of an editor's start. */
  beganWork(window: Window): void {
    window.isAtWork = true
    if (!this.switched && this.windows.has(window)) this.fixed.beganWork(window)
  }

  /** Takes a window's `workspace/didChangeConfiguration`. */
  changed(window: Window, params: JsonObject): void {
    if (this.windows.has(window))
      this.kept.changed(window, { ...params, settings: withoutLspMux(params.settings ?? null) })
  }

  override serverUp(): void {
    this.kept.serverUp()
  }

  private isServed(window: Window): boolean {
    return window.role === 'query' || this.windows.has(window)
  }

  private get kept(): FixedSettings | SwitchedSettings {
    return this.switched ?? this.fixed
  }
}
