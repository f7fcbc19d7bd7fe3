import { dig, isObject, put, stringify } from '../../protocol/json.js'
import { notification, type Notification } from '../../protocol/message.js'
import { documentUri, PUBLISH } from '../../protocol/methods.js'
import { uriKey } from '../../protocol/uri.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Views } from '../views/views.js'
import { listText, NONE, PUSHED, type Publications } from './publications.js'

/** The server's last notification of one method about one document. */
export interface Entry {
  method: string
  /** `key` and `uri` are empty for a notification that is about all open documents. */
  key: string
  uri: string
  version: number | undefined
  /** What it says, as JSON text: the diagnostics, or else the params without their version. */
  content: string
  /** The notification, unless it is a `publishDiagnostics`. */
  message: Notification | undefined
  /** Its place among all entries, and how many changes the server had been sent when it came. */
  number: number
  changes: number
  /** It is about a file on disk that has changed since. */
  isOutdated: boolean
  /** A switch has since given the server another text of its document. */
  isForOtherText?: boolean
  /** Some window had the document open when this entry, or an earlier one for it, came. */
  wasOpen?: boolean
}

const nameOf = ({ method, key }: Pick<Entry, 'method' | 'key'>): string =>
  method === PUBLISH ? key : `${method} ${key}`

const versionPath = (params: unknown): string[] =>
  dig(params, 'textDocument') ? ['textDocument', 'version'] : ['version']

/** Keeps what the server has pushed about documents, and writes it to a window in that window's terms. */
export class Pushed extends Part {
  count = 0
  private readonly latest = new Map<string, Entry>()
  /** By window, the content of the entries that it was last sent, other than diagnostics. */
  private readonly sent = new WeakMap<Window, Map<string, string>>()

  constructor(
    driver: Driver,
    private readonly windows: ReadonlySet<Window>,
    private readonly views: Views,
    private readonly server: ServerLink,
    private readonly publications: Publications,
  ) {
    super(driver)
  }

  get entries(): Entry[] {
    return [...this.latest.values()]
  }

  publication(key: string): Entry | undefined {
    return this.latest.get(key)
  }

  /** Undefined for a notification that is about no document. */
  read(message: Notification): Entry | undefined {
    const { method, params } = message
    const { viewNotifications, remarks } = this.server.habits
    const uri = Object.hasOwn(viewNotifications, method) ? '' : (documentUri(params) ?? dig(params, 'uri'))
    if (typeof uri !== 'string' || !isObject(params) || remarks.test(method)) return undefined
    const path = versionPath(params)
    const version = dig(params, ...path)
    const isPublication = method === PUBLISH
    return {
      method,
      key: uri && uriKey(uri),
      uri,
      version: typeof version === 'number' ? version : undefined,
      content: isPublication
        ? listText(params.diagnostics)
        : stringify(put(params, path.join('.'), undefined)),
      message: isPublication ? undefined : message,
      number: ++this.count,
      changes: this.views.lastChange.changes,
      isOutdated: false,
    }
  }

  /** Returns whether the entry differs from the last of its method and document. */
  store(entry: Entry): boolean {
    const previous = this.latest.get(nameOf(entry))
    const isNews = entry.content !== (previous?.content ?? NONE)
    entry.isOutdated = !isNews && (previous?.isOutdated ?? false)
    entry.wasOpen = previous?.wasOpen || this.isOpenAnywhere(entry.key)
    this.latest.set(nameOf(entry), entry)
    return isNews
  }

  /** A switch has given the server another text of this document. */
  switched(key: string): void {
    for (const entry of this.latest.values()) if (entry.key === key) entry.isForOtherText = true
  }

  /** Whether the window takes notifications of this method. */
  isWanted(window: Window, method: string): boolean {
    const capability = this.server.habits.viewNotifications[method]
    return capability === undefined || window.features.has(capability)
  }

  /** Whether it is meant for the window, and says something else than the window has. */
  isNews(window: Window, entry: Entry): boolean {
    const had = entry.message
      ? this.sent.get(window)?.get(nameOf(entry))
      : (window.publications.get(entry.key)?.lists.get(PUSHED) ?? NONE)
    return had !== entry.content && this.isFor(window, entry)
  }

  /** The window's own number for the entry's version, if that stood for a text of its own. */
  ownVersion(window: Window, { key, version }: Entry): number | undefined {
    // gopls gives 0 for a closed file, and the daemon counts from 1.
    return version && this.views.ownVersion(window, key, version)
  }

  send(window: Window, entry: Entry, version = this.ownVersion(window, entry)): void {
    if (!this.isFor(window, entry)) return
    const { key, uri, content, message } = entry
    if (!message)
      return this.publications.update(window, {
        key,
        uri,
        source: PUSHED,
        list: content,
        version,
        always: true,
      })
    this.sent.set(window, (this.sent.get(window) ?? new Map<string, string>()).set(nameOf(entry), content))
    const { method, params, text } = message
    window.send(
      version === entry.version
        ? text
        : notification(method, put(params, versionPath(params).join('.'), version)),
    )
  }

  /** Whether the server would say nothing of this file to a window that has not opened it, but another has. */
  isOnlyForOthers(window: Window, key: string): boolean {
    return this.server.habits.reportsOpenFilesOnly && !window.bufferOf(key) && this.isOpenAnywhere(key)
  }

  /** Takes from a window what an earlier server process had published. */
  dropLeftovers(window: Window): void {
    this.publications.clear(window, (key, source) => source === PUSHED && !this.latest.has(key))
  }

  /** Forgets the closed files of which neither the server nor any window has diagnostics. */
  prune(): void {
    for (const [name, entry] of this.latest) {
      if (entry.key === '' || this.views.isOpen(entry.key)) continue
      const isNeededBy = (window: Window): boolean =>
        entry.message ? window.bufferOf(entry.key) !== undefined : this.isNews(window, entry)
      if ((entry.message || entry.content === NONE) && ![...this.windows].some(isNeededBy))
        this.latest.delete(name)
    }
  }

  override serverLost(): void {
    this.latest.clear()
  }

  private isOpenAnywhere(key: string): boolean {
    return [...this.windows].some((window) => window.bufferOf(key))
  }

  private isFor(window: Window, { method, key, isOutdated }: Entry): boolean {
    return !isOutdated && this.isWanted(window, method) && !this.isOnlyForOthers(window, key)
  }
}
