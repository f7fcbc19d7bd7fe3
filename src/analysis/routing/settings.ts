import { isDeepStrictEqual } from 'node:util'
import { dig, isObject, stringify } from '../../protocol/json.js'
import { MessageType, type Window } from './window.js'

/** Settings reach a server in three ways, and only those that came the same way can be compared. */
type Way = 'options' | 'pushed' | `pulled ${string}`

interface Setting {
  value: unknown
  by: string
}

/** Names the settings in which two values differ, taking null and empty for absent. */
function differences(a: unknown, b: unknown, path = ''): string[] {
  const [left, right] = [a ?? {}, b ?? {}]
  if (!isObject(left) || !isObject(right)) return isDeepStrictEqual(left, right) ? [] : [path || 'all']
  const names = new Set([...Object.keys(left), ...Object.keys(right)])
  return [...names].flatMap((name) => differences(left[name], right[name], path ? `${path}.${name}` : name))
}

/** An instance has one set of settings. This keeps it, and tells windows that wanted others. */
export class Settings {
  /** The window that changed them last. */
  author: Window | undefined
  /** The params of that change, for a server that is restarted. */
  lastChange: unknown
  private readonly inForce = new Map<Way, Setting>()
  private readonly wanted = new Map<Window, Map<Way, unknown>>()

  constructor(first: Window) {
    this.inForce.set('options', { value: first.params.initializationOptions, by: String(first) })
  }

  /** Called when the window is ready to be told. */
  join(window: Window): void {
    const options = window.params.initializationOptions
    this.wanted.set(window, new Map([['options', options]]))
    this.warn(window, 'options', options)
  }

  leave(window: Window): void {
    this.wanted.delete(window)
    if (this.author === window) this.author = undefined
  }

  changed(window: Window, params: unknown): void {
    this.author = window
    this.lastChange = params
    // VS Code sends none, and means that the server should ask.
    const settings = dig(params, 'settings')
    if (isObject(settings) && Object.keys(settings).length > 0) this.set(window, 'pushed', settings)
  }

  /** Notes a window's answer to `workspace/configuration`. */
  answered(window: Window, params: unknown, result: unknown): void {
    if (Array.isArray(result)) ways(params).forEach((way, index) => this.set(window, way, result[index]))
  }

  lastAnswer(params: unknown): unknown[] {
    return ways(params).map((way) => this.inForce.get(way)?.value ?? null)
  }

  private set(author: Window, way: Way, value: unknown): void {
    const before = this.inForce.get(way)
    this.inForce.set(way, { value, by: String(author) })
    this.wanted.get(author)?.set(way, value)
    if (before ? differences(before.value, value).length === 0 : way !== 'pushed') return
    for (const [window, wanted] of this.wanted) {
      // A window that never said otherwise is taken to want what it has had.
      if (!wanted.has(way)) wanted.set(way, before?.value)
      this.warn(window, way, wanted.get(way))
    }
  }

  private warn(window: Window, way: Way, wanted: unknown): void {
    const setting = this.inForce.get(way)
    const names = differences(wanted, setting?.value)
    if (!setting || names.length === 0) return
    const list = names.slice(0, 8).join(', ') + (names.length > 8 ? ', …' : '')
    window.log(
      MessageType.Warning,
      `this window's settings differ from those in force (${list}), which ${setting.by} set. ` +
        'Windows that share a server share its settings; see split_on_options in the config.',
    )
  }
}

function ways(params: unknown): Way[] {
  const items = dig(params, 'items')
  if (!Array.isArray(items)) return []
  return items.map((item): Way => `pulled ${stringify([dig(item, 'scopeUri'), dig(item, 'section')])}`)
}
