import type { JsonObject } from '../../protocol/json.js'
import type { Window } from '../endpoints/window.js'
import { FixedSettings } from './fixed-settings.js'
import type { SettingsDependencies } from './ports.js'
import { SwitchedSettings } from './switched-settings.js'
import { withoutLspMux } from './values.js'

/**
 * Sees to it that each window is answered under its own settings. Where habits say how, the server's are switched
 * with the view. Any other server keeps one set, and a window with another does not stay.
 */
export class Settings {
  /** It also keeps what the server has asked of windows. */
  readonly fixed: FixedSettings
  private switching: SwitchedSettings | undefined

  constructor(private readonly uses: SettingsDependencies) {
    this.fixed = new FixedSettings(uses)
  }

  /** Behind a script, a server's habits are known only once it has given its name. */
  get switched(): SwitchedSettings | undefined {
    const habits = this.uses.server.habits.settings
    return habits && (this.switching ??= new SwitchedSettings(this.uses, habits))
  }

  /** The initialization options in force. */
  get options(): unknown {
    return this.kept.options
  }

  /** The name of a setting that keeps this window from being served here, if there is one. */
  conflict(window: Window): string | undefined {
    return this.kept.conflict(window)
  }

  holdsBack(window: Window): boolean {
    return this.fixed.holdsBack(window)
  }

  /** Whether the settings in force might give this window another answer than its own would. */
  differFor(window: Window, method: string): boolean {
    return this.switching?.differFor(window, method) ?? false
  }

  show(window: Window): void {
    this.switching?.show(window)
  }

  /** Called when the window is ready to be told. */
  join(window: Window): void {
    this.kept.join(window)
  }

  leave(window: Window): void {
    this.kept.leave(window)
  }

  /** The window has sent its first message that is no part of an editor's start. */
  beganWork(window: Window): void {
    window.isAtWork = true
    if (!this.switched) this.fixed.beganWork(window)
  }

  /** Takes a window's `workspace/didChangeConfiguration`. */
  changed(window: Window, params: JsonObject): void {
    this.kept.changed(window, { ...params, settings: withoutLspMux(params.settings ?? null) })
  }

  serverUp(): void {
    this.kept.serverUp()
  }

  dispose(): void {
    this.fixed.dispose()
  }

  private get kept(): FixedSettings | SwitchedSettings {
    return this.switched ?? this.fixed
  }
}
