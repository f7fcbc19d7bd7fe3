import { isDeepStrictEqual } from 'node:util'
import type { FileSystemWatcher, Registration } from 'vscode-languageserver-protocol'
import { dig, isObject, stringify } from '../../protocol/json.js'
import type { OpenBuffer } from '../../protocol/open-buffer.js'
import { registrationName, registrationsIn } from '../../protocol/resumption.js'
import { Features } from '../capabilities/features.js'
import { providerOf } from '../capabilities/providers.js'
import type { FileWatch } from '../endpoints/ports.js'
import { compileSelector, namesFiles } from '../endpoints/selector.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { REGISTRATION_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'

const WATCHED_FILES = 'workspace/didChangeWatchedFiles'

interface Entry {
  /** As the windows know it. */
  registration: Registration
  /** Its id in the present process. Undefined if only an earlier process has registered it, or with `keptFor`. */
  serverId: string | undefined
  /** The server has withdrawn it as a switch closed this document, but a window still has the document open. */
  keptFor?: string
}

/** What the server has registered: kept for late windows, and never told to a window twice. */
export class Registrations extends Part {
  private entries: Entry[] = []
  /** Windows watch files only when the daemon cannot. */
  private windowsWatch = false
  /**
   * The documents that a switch has closed on the server while a window has them open. ESLint registers its
   * formatter for each open document, and withdraws it on a close; that window must not lose it.
   */
  private readonly closedBySwitch = new Set<string>()
  private cancelAdoption: (() => void) | undefined

  constructor(
    driver: Driver,
    private readonly windows: ReadonlySet<Window>,
    private readonly server: ServerLink,
    private readonly files: FileWatch,
  ) {
    super(driver)
  }

  get all(): Registration[] {
    return this.entries.map(({ registration }) => registration)
  }

  of(method: string): Registration[] {
    return this.all.filter((registration) => registration.method === method)
  }

  /** Those that the window cannot register, and that a private server would have put in its `initialize` result. */
  missedBy(window: Window): Registration[] {
    return this.all.filter(({ method }) => !window.features.canRegister(method) && !this.isUnasked(method))
  }

  register(params: unknown): void {
    const added: Entry[] = []
    for (const registration of registrationsIn(dig(params, 'registrations'))) {
      const { id, method } = registration
      // rust-analyzer registers its watchers again under the same id.
      const earlier = this.entries.filter(
        (entry) =>
          entry.registration.method === method && (entry.serverId === id || entry.serverId === undefined),
      )
      const options = stringify(registration.registerOptions)
      const same = earlier.find((entry) => stringify(entry.registration.registerOptions) === options)
      if (same) Object.assign(same, { serverId: id, keptFor: undefined })
      else added.push({ registration, serverId: id })
      this.remove(
        earlier.filter((entry) => entry !== same && !entry.keptFor && (!same || entry.serverId === id)),
      )
    }
    for (const entry of added) {
      // A restarted server may hand out an id that the windows still know by another registration.
      const { id, method } = entry.registration
      if (this.entries.some(({ registration }) => registration.id === id && registration.method === method)) {
        entry.registration = { ...entry.registration, id: `${id}-${Math.round(this.clock.now())}` }
      }
    }
    this.entries.push(...added)
    for (const window of this.windows) this.grant(window, added)
    this.changed()
  }

  unregister(params: unknown): void {
    // The specification's own spelling, and the one that some servers correct it to.
    const gone = registrationsIn(dig(params, 'unregisterations') ?? dig(params, 'unregistrations'))
    const withdrawn = this.entries.filter((entry) =>
      gone.some(({ id, method }) => entry.serverId === id && entry.registration.method === method),
    )
    for (const entry of withdrawn) {
      entry.serverId = undefined
      entry.keptFor = this.switchedDocumentOf(entry.registration)
    }
    this.remove(withdrawn.filter(({ keptFor }) => !keptFor))
    this.changed()
  }

  override closedOnServer(key: string, isOpenInWindow: boolean): void {
    if (isOpenInWindow) this.closedBySwitch.add(key)
  }

  windowClosed(key: string): void {
    if (!this.closedBySwitch.has(key) || this.anyBufferOf(key)) return
    this.closedBySwitch.delete(key)
    this.remove(this.entries.filter(({ keptFor }) => keptFor === key))
  }

  override windowLeft({ buffers }: Window): void {
    for (const key of buffers.keys()) this.windowClosed(key)
  }

  /** After a change of settings, a withdrawal is meant, and the server registers again what it still provides. */
  override settingsApplied(): void {
    this.closedBySwitch.clear()
    this.remove(this.entries.filter(({ keptFor }) => keptFor))
  }

  /**
   * Of the registrations that a window brings, it keeps those that this server has too, or may yet make as it starts.
   */
  override windowReady(window: Window): void {
    const find = (own: Registration): Entry | undefined =>
      this.entries.find(({ registration }) => isDeepStrictEqual(registration, own))
    const unknown = [...window.registrations.values()]
      .filter((own) => !find(own))
      .map((registration): Entry => ({ registration, serverId: undefined }))
    if (this.server.result === undefined) this.entries.push(...unknown)
    else this.revoke(window, unknown)
    this.grant(window, this.entries)
  }

  /** Whether a new process has yet to register this feature, and so may not be ready to answer for it. */
  isAwaited(method: string): boolean {
    if (!this.cancelAdoption) return false
    const entries = this.entries.filter(({ registration }) => registration.method === method)
    return entries.length > 0 && entries.every(({ serverId, keptFor }) => serverId === undefined && !keptFor)
  }

  letWindowsWatch(): void {
    if (this.windowsWatch) return
    this.windowsWatch = true
    const watchers = this.entries.filter(({ registration }) => registration.method === WATCHED_FILES)
    for (const window of this.windows) this.grant(window, watchers)
  }

  override serverLost(): void {
    this.cancelAdoption?.()
    this.cancelAdoption = undefined
    for (const entry of this.entries) entry.serverId = undefined
  }

  /** What the new process does not register again in time is withdrawn from the windows. */
  override serverUp(): void {
    if (this.entries.length === 0) return
    this.cancelAdoption = this.clock.after(REGISTRATION_MS.restart, () => {
      this.cancelAdoption = undefined
      this.remove(this.entries.filter(({ serverId, keptFor }) => serverId === undefined && !keptFor))
      this.changed()
    })
  }

  private anyBufferOf(key: string): OpenBuffer | undefined {
    for (const { buffers } of this.windows) if (buffers.has(key)) return buffers.get(key)
    return undefined
  }

  /** The document that a registration is about, if a switch has closed that. */
  private switchedDocumentOf({ registerOptions }: Registration): string | undefined {
    const filters = dig(registerOptions, 'documentSelector')
    if (!namesFiles(filters)) return undefined
    const selects = compileSelector(filters)
    return [...this.closedBySwitch].find((key) => {
      const buffer = this.anyBufferOf(key)
      return buffer && selects(buffer)
    })
  }

  private remove(entries: Entry[]): void {
    if (entries.length === 0) return
    this.entries = this.entries.filter((entry) => !entries.includes(entry))
    for (const window of this.windows) this.revoke(window, entries)
  }

  private grant(window: Window, entries: Entry[]): void {
    const registrations = this.meantFor(window, entries).filter(
      (each) => !window.registrations.has(registrationName(each)),
    )
    for (const each of registrations) window.registrations.set(registrationName(each), each)
    if (registrations.length > 0) window.tell('client/registerCapability', { registrations })
  }

  private revoke(window: Window, entries: Entry[]): void {
    const unregisterations = entries
      .filter(({ registration }) => window.registrations.delete(registrationName(registration)))
      .map(({ registration: { id, method } }) => ({ id, method }))
    if (unregisterations.length > 0) window.tell('client/unregisterCapability', { unregisterations })
  }

  private meantFor(window: Window, entries: Entry[]): Registration[] {
    // A window that has the feature from its `initialize` result alone would then have it twice.
    const isPassed = (method: string): boolean =>
      method === WATCHED_FILES
        ? this.windowsWatch
        : !providerOf(window.granted, method) || Boolean(providerOf(this.server.capabilities, method))
    return entries
      .map(({ registration }) => registration)
      .filter(
        ({ method }) =>
          window.phase === 'ready' &&
          isPassed(method) &&
          (window.features.canRegister(method) || this.isUnasked(method)),
      )
  }

  /** Whether the offer lacks `dynamicRegistration` for it. A server that registers it anyway would with any editor. */
  private isUnasked(method: string): boolean {
    return !new Features(this.server.offer).canRegister(method)
  }

  private changed(): void {
    this.files.watch(
      this.entries.flatMap(({ registration: { method, registerOptions } }) => {
        const watchers = method === WATCHED_FILES && dig(registerOptions, 'watchers')
        return Array.isArray(watchers) ? (watchers.filter(isObject) as unknown as FileSystemWatcher[]) : []
      }),
    )
    this.emit('registrationsChanged')
  }
}
