import { dig, isObject, stringify } from '../../protocol/json.js'
import { MessageType, notification, type Notification } from '../../protocol/message.js'
import type { Clock } from '../../util/clock.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Loading } from './loading.js'

/** Of a server that gives no status, work that begins this soon after its start is its loading. */
const START_MS = 2000
/** Such a server has this long to begin, before it counts as loaded. */
const SILENT_START_MS = 500
/** A warm-up may begin just before the next stage of loading does. */
const WARM_UP_MS = 200

interface Work {
  token: unknown
  /** Whether the server asked for the token. One that did not ignores what editors offer. */
  created: boolean
  begin?: string
  report?: string
}

export interface ActivityListener {
  /** The server has ended all the work that it reported. */
  idle(): void
  worked(token: string, kind: 'begin' | 'end'): void
}

/** What the server is doing, by its own progress and status: passed to all and kept for late windows. */
export class Activity {
  private readonly works = new Map<string, Work>()
  private lastStatus: Notification | undefined
  /** Whether a load has ended, so that the present one, if any, is a reload. */
  hasEverLoaded = false
  private upAt = 0
  private isRestart = false
  private cancelWarmUp: (() => void) | undefined

  constructor(
    private readonly windows: ReadonlySet<Window>,
    private readonly server: ServerLink,
    private readonly loading: Loading,
    private readonly clock: Clock,
    private readonly listener: ActivityListener,
  ) {}

  /** The params of its last `experimental/serverStatus`. */
  get status(): unknown {
    return this.lastStatus?.params
  }

  get isBusy(): boolean {
    return dig(this.status, 'quiescent') === false || this.running.length > 0
  }

  /** Whether the last load gave less than a whole project. */
  get hasFailed(): boolean {
    return (
      dig(this.status, 'health') === 'error' || this.server.habits.project?.judge(this.status) === 'failed'
    )
  }

  get hasLoaded(): boolean {
    const hasHadTime = this.lastStatus !== undefined || this.clock.now() - this.upAt >= SILENT_START_MS
    return this.server.isUp && !this.loading.isOn && hasHadTime
  }

  /** Whether it says that it is loading, be that for longer than requests wait. */
  get reportsLoad(): boolean {
    return dig(this.status, 'quiescent') === false && this.running.some((work) => this.isLoadingWork(work))
  }

  /** Whether it has loaded and filled its caches, so that its first answers are quick. */
  get isWarm(): boolean {
    const warmUp = this.server.habits.status?.warmUp
    const isWarming =
      dig(this.status, 'quiescent') === false || this.running.some(({ token }) => token === warmUp)
    return this.hasLoaded && !isWarming
  }

  serverUp(isRestart: boolean): void {
    this.upAt = this.clock.now()
    this.isRestart = isRestart
    const { status, registersFeatures } = this.server.habits
    if (status) this.loading.expect(isRestart)
    else if (registersFeatures && this.loading.hasMoved) this.loading.expect(false, SILENT_START_MS)
  }

  create(params: unknown): void {
    const token = dig(params, 'token')
    const work = { token, created: true }
    this.works.set(stringify(token), work)
    for (const window of this.windows) this.introduce(window, work)
  }

  /** The token stays as it is: Zed knows `rust-analyzer/flycheck` by name. */
  progress({ params, text }: Notification): void {
    const token = dig(params, 'token')
    const kind = dig(params, 'value', 'kind')
    const key = stringify(token)
    const work = this.works.get(key) ?? { token, created: false }
    if (kind === 'begin') this.works.set(key, Object.assign(work, { begin: text, report: undefined }))
    else if (kind === 'report') work.report = text
    for (const window of this.windows) {
      if (this.follows(window, work)) window.send(text, kind === 'report' ? 'drop' : undefined)
    }
    if (kind === 'begin' || kind === 'end') this.listener.worked(String(token), kind)
    if (kind === 'begin') this.began(work)
    else if (kind === 'end' && this.works.delete(key)) this.ended()
  }

  setStatus(status: Notification): void {
    const wasBusy = this.isBusy
    const wasQuiescent = dig(this.status, 'quiescent') !== false
    const isNews = dig(status.params, 'message') !== dig(this.status, 'message')
    const isFirst = this.lastStatus === undefined
    this.lastStatus = status
    for (const window of this.windows) if (window.phase === 'ready') this.sendStatus(window, isNews)
    if (dig(status.params, 'quiescent') === false) {
      if (wasQuiescent) this.beginLoading(isFirst)
    } else if (isFirst || !this.loading.isExpected) this.loading.end()
    this.hasEverLoaded ||= !this.loading.isOn
    if (wasBusy && !this.isBusy) this.listener.idle()
  }

  replay(window: Window): void {
    for (const work of this.works.values()) this.introduce(window, work)
    this.sendStatus(window, true)
  }

  /** Ends all that the window sees running. */
  retract(window: Window): void {
    for (const work of this.running) {
      if (this.follows(window, work))
        window.send(notification('$/progress', { token: work.token, value: { kind: 'end' } }))
    }
  }

  serverLost(): void {
    for (const window of this.windows) this.retract(window)
    this.works.clear()
    this.lastStatus = undefined
    this.cancelWarmUp?.()
    this.loading.reset()
  }

  private get running(): Work[] {
    return this.works.size === 0 ? [] : [...this.works.values()].filter(({ begin }) => begin)
  }

  private isLoadingWork({ token }: Work): boolean {
    const { status, check } = this.server.habits
    return token !== status?.warmUp && !check?.token.test(String(token))
  }

  private beginLoading(isFirst: boolean): void {
    if (isFirst) this.loading.expect(this.isRestart)
    this.loading.begin(this.lastStatus ? 'status' : 'progress')
  }

  private began(work: Work): void {
    if (!this.lastStatus) {
      if (this.clock.now() - this.upAt < START_MS) this.beginLoading(true)
    } else if (
      this.server.habits.status &&
      this.isLoadingWork(work) &&
      dig(this.status, 'quiescent') === false
    )
      this.beginLoading(false)
    this.watchWarmUp()
  }

  private ended(): void {
    if (!this.isBusy) {
      if (!this.lastStatus) this.loading.end()
      this.listener.idle()
    }
    this.watchWarmUp()
  }

  /** The warm-up may take longer than the load, and nobody needs to wait for it. */
  private watchWarmUp(): void {
    this.cancelWarmUp?.()
    const warmUp = this.server.habits.status?.warmUp
    const { running, loading } = this
    if (!loading.isOn || loading.isExpected || running.some((work) => this.isLoadingWork(work))) return
    if (running.some(({ token }) => token === warmUp))
      this.cancelWarmUp = this.clock.after(WARM_UP_MS, () => loading.end())
  }

  private follows(window: Window, work: Work): boolean {
    // A guest's checks are its checker's.
    if (window.overlay && this.server.habits.check?.token.test(String(work.token))) return false
    return window.phase === 'ready' && (!work.created || window.features.has('window.workDoneProgress'))
  }

  private introduce(window: Window, work: Work): void {
    if (!this.follows(window, work)) return
    if (work.created) window.tell('window/workDoneProgress/create', { token: work.token })
    if (work.begin) window.send(work.begin)
    if (work.report) window.send(work.report, 'drop')
  }

  private sendStatus(window: Window, isNews: boolean): void {
    if (!this.lastStatus) return
    const { params, text } = this.lastStatus
    if (window.features.has('experimental.serverStatusNotification'))
      return window.send(text, { latest: 'status' })
    // As rust-analyzer does for an editor that takes no status.
    if (!isNews || !isObject(params) || typeof params.message !== 'string' || params.health === 'ok') return
    window.showMessage(params.health === 'error' ? MessageType.Error : MessageType.Warning, params.message)
  }
}
