import { bodyText } from '../../protocol/body.js'
import { dig, isObject, parse } from '../../protocol/json.js'
import { CANCELLED, request, type Failure } from '../../protocol/message.js'
import { uriKey } from '../../protocol/uri.js'
import { Alarm } from '../../util/alarm.js'
import type { Inboxes } from '../calls/inboxes.js'
import { isGivenUp, type RunningCalls } from '../calls/running-calls.js'
import type { Call } from '../endpoints/call.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { DIAGNOSTICS_MS } from '../parts/durations.js'
import { PULL, type Provider } from './providers.js'
import { listText, type Publications } from './publications.js'

/** So many pulls run at a time, or a window with hundreds of open files would queue its own requests behind them. */
const MAX_BACKGROUND = 4
const MAX_FAILURES = 5
/** Stands for the whole workspace among the keys of documents. */
const WORKSPACE = ''

export interface PullDependencies {
  driver: Driver
  inboxes: Inboxes
  running: RunningCalls
  publications: Publications
}

/** Pulls diagnostics for one window that does not, as requests in its own view, and publishes them to it. */
export class Pulls {
  /** By document, its unanswered pulls. */
  private readonly calls = new Map<string, Set<Call>>()
  /** Documents to be pulled when the pause after an edit has ended. */
  private readonly paused = new Set<string>()
  /** Documents to be pulled as soon as fewer than `MAX_BACKGROUND` are. */
  private readonly due = new Set<string>()
  /** Documents that are to be published even if nothing changed, since agents wait for that. */
  private readonly awaited = new Set<string>()
  /** By the document or workspace whose reports named them, the closed files that have diagnostics. */
  private readonly named = new Map<string, Set<string>>()
  /** By document, why its last pull failed. */
  private readonly errors = new Map<string, Failure>()
  /** For a query: the documents that it has asked about. Its others are open only for its look-ups. */
  private readonly asked = new Set<string>()
  private providers: Provider[] = []
  private failures = 0
  private readonly alarm: Alarm

  constructor(
    private readonly window: Window,
    private readonly uses: PullDependencies,
  ) {
    this.alarm = new Alarm(uses.driver.clock, () => this.endPause())
  }

  /** Whether what the window has for this document is about to be replaced. */
  isPending(key: string): boolean {
    return this.calls.has(key) || this.due.has(key) || this.paused.has(key)
  }

  errorOf(key: string): Failure | undefined {
    return this.errors.get(key)
  }

  endPause(): void {
    for (const key of this.paused) this.due.add(key)
    this.paused.clear()
    this.startDue()
  }

  setProviders(providers: Provider[]): void {
    this.providers = providers
    this.pullAll(false)
  }

  /** A query wants this document's diagnostics, until it is `satisfied`. */
  want(key: string): void {
    if (this.asked.has(key)) return
    this.asked.add(key)
    this.failures = 0
    if (this.providers.length > 0) this.start(key)
  }

  satisfied(key: string): void {
    this.asked.delete(key)
  }

  /** The window has opened or edited this document. */
  edited(key: string): void {
    if (this.providers.length === 0 || (this.window.role === 'query' && !this.asked.has(key))) return
    this.failures = 0
    this.awaited.add(key)
    this.start(key)
    if (this.providers.some(({ crossesFiles }) => crossesFiles)) this.pullAll(false, key)
  }

  closed(key: string): void {
    this.cancel(key)
    for (const keys of [this.awaited, this.paused, this.due, this.errors]) keys.delete(key)
    const sources = this.providers.map(({ source }) => source)
    const named = this.named.get(key)
    this.named.delete(key)
    this.uses.publications.clear(
      this.window,
      (file, source) => sources.includes(source) && (file === key || this.isAmong(named, file)),
    )
    // The closed document's unsaved text may have mattered to the other documents.
    this.pullAll(false)
  }

  pullAll(isAwaited: boolean, except?: string): void {
    if (this.providers.length === 0) return
    const { window } = this
    for (const key of window.role === 'query' ? this.asked : [...window.documentKeys, WORKSPACE]) {
      if (key === except || (key === WORKSPACE && !this.providers.some((each) => each.coversWorkspace)))
        continue
      if (isAwaited) this.awaited.add(key)
      // An agent does not type in bursts, and is told nothing of a document while a pull is due.
      this.pullLater(key, window.isListening ? 0 : DIAGNOSTICS_MS.pullPause)
    }
  }

  stop(): void {
    this.alarm.cancel()
    this.providers = []
    for (const key of this.calls.keys()) this.cancel(key)
  }

  private isAmong(named: Set<string> | undefined, key: string): boolean {
    return (named?.has(key) ?? false) && !this.window.bufferOf(key)
  }

  private pullLater(key: string, pauseMs: number): void {
    this.paused.add(key)
    this.alarm.ringBy(this.uses.driver.clock.now() + pauseMs)
  }

  private startDue(): void {
    for (const key of this.due) {
      if (this.calls.size >= MAX_BACKGROUND) return
      this.start(key)
    }
  }

  private cancel(key: string): void {
    const calls = this.calls.get(key) ?? []
    this.calls.delete(key)
    for (const call of calls) this.uses.running.abandon(call, CANCELLED)
  }

  private start(key: string): void {
    this.paused.delete(key)
    this.due.delete(key)
    // Pulls that have not been sent yet will see the latest text anyway.
    const earlier = [...(this.calls.get(key) ?? [])]
    if (
      earlier.length === this.providers.length &&
      earlier.every((call) => call.edits === undefined && call.state.kind === 'waiting')
    )
      return
    this.cancel(key)
    this.errors.delete(key)
    const buffer = this.window.bufferOf(key)
    const calls = new Set<Call>()
    for (const provider of this.providers) {
      const { identifier } = provider
      if (key === WORKSPACE && provider.coversWorkspace) {
        const params = { identifier, previousResultIds: [], partialResultToken: 'parts' }
        calls.add(this.ask(key, provider, 'workspace/diagnostic', params))
      } else if (buffer && provider.selects(buffer)) {
        calls.add(this.ask(key, provider, PULL, { identifier, textDocument: { uri: buffer.uri } }))
      }
    }
    if (calls.size > 0) this.calls.set(key, calls)
    // They are sent at once. Otherwise a keystroke that cancels a window's pull would let another window take the turn.
    for (const call of [...calls]) this.uses.driver.emit('pullDue', call)
  }

  private ask(key: string, provider: Provider, method: string, params: unknown): Call {
    const { inboxes } = this.uses
    const named = new Set<string>()
    const call: Call = inboxes.call(this.window, request(method, params), {
      part: (value) => this.takeReport(key, provider, value, named),
      answer: (body) => {
        const calls = this.calls.get(key)
        if (!calls?.delete(call)) return
        if (calls.size === 0) this.calls.delete(key)
        const response = parse(bodyText(body))
        const error = dig(response, 'error') as Failure | undefined
        if (!error) this.finish(key, provider, dig(response, 'result'), named)
        else if (isGivenUp(error) && call.isStale) this.due.add(key)
        else if (isGivenUp(error) && this.failures++ < MAX_FAILURES)
          this.pullLater(key, DIAGNOSTICS_MS.pullPause)
        else this.errors.set(key, error)
        this.startDue()
      },
    })
    return call
  }

  private finish(key: string, provider: Provider, report: unknown, named: Set<string>): void {
    this.takeReport(key, provider, report, named)
    const before = this.named.get(key)
    if (named.size > 0) this.named.set(key, named)
    else this.named.delete(key)
    if (!before) return
    this.uses.publications.clear(
      this.window,
      (file, source) => source === provider.source && this.isAmong(before, file) && !named.has(file),
    )
  }

  /** Takes a whole or partial result, and adds to `named` the other files that it reports on. */
  private takeReport(key: string, { source }: Provider, report: unknown, named: Set<string>): void {
    const { window } = this
    const { publications } = this.uses
    const items = dig(report, 'items')
    const related = dig(report, 'relatedDocuments')
    const others: [unknown, unknown][] =
      key === WORKSPACE && Array.isArray(items)
        ? items.map((item: unknown) => [dig(item, 'uri'), item])
        : Object.entries(isObject(related) ? related : {})
    for (const [uri, other] of others) {
      // An open document has pulls of its own.
      if (typeof uri !== 'string' || window.bufferOf(uriKey(uri)) || dig(other, 'kind') !== 'full') continue
      named.add(uriKey(uri))
      const list = listText(dig(other, 'items'))
      publications.update(window, { key: uriKey(uri), uri, source, list, version: undefined })
    }
    const buffer = window.bufferOf(key)
    if (!buffer || !Array.isArray(items)) return
    // A later edit would have cancelled the pull, so the buffer's version is the one that was judged.
    const { uri, version } = buffer
    const always = !this.calls.has(key) && this.awaited.delete(key)
    publications.update(window, { key, uri, source, list: listText(items), version, always })
  }
}
