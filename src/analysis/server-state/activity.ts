import { dig, isObject, stringify } from '../../protocol/json.js'
import { MessageType, notification, type Notification } from '../../protocol/message.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { LOAD_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Loading } from './loading.js'

interface Work {
  token: unknown
  /** Whether the server sent `workDoneProgress/create`. One that does not sends its progress to any editor. */
  created: boolean
  begin?: string
  report?: string
}

/** What the server is doing, by its own progress and status: passed to all and kept for late windows. */
export class Activity extends Part {
  private readonly works = new Map<string, Work>()
  private lastStatus: Notification | undefined
  /** Whether a load has ended, so that the present one, if any, is a reload. */
  hasEverLoaded = false
  private wasWarm = false
  /** The windows whose status says "loading" while a load is only due, or their worktree is first compared. */
  private readonly toldOfLoad = new Set<Window>()
  private upAt = 0
  private isRestart = false
  private cancelWarmUp: (() => void) | undefined

  constructor(
    driver: Driver,
    private readonly windows: ReadonlySet<Window>,
    private readonly server: ServerLink,
    private readonly loading: Loading,
    private readonly onWork: (token: string, kind: 'begin' | 'end') => void,
  ) {
    super(driver)
  }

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

  /** When a server that sends no status and has begun no work counts as loaded. */
  get silentStartEnd(): number {
    return this.upAt + LOAD_MS.silentStart
  }

  get hasLoaded(): boolean {
    const hasHadTime = this.lastStatus !== undefined || this.clock.now() >= this.silentStartEnd
    return this.server.isUp && !this.loading.isOn && hasHadTime
  }

  /** As `hasLoaded`, but for a load that a switch has caused: that builds nothing, and ends without `loadEnded`. */
  get hasBuilt(): boolean {
    return this.hasLoaded || this.loading.isForSwitch
  }

  /** Whether the server says that it is loading, even if that has gone on for longer than requests wait. */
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

  get hasBeenWarm(): boolean {
    return this.wasWarm || this.isWarm
  }

  override serverUp(isRestart: boolean): void {
    this.upAt = this.clock.now()
    this.isRestart = isRestart
    const { status, registersFeatures } = this.server.habits
    if (status) this.loading.expect(isRestart ? 'edits' : 'agents')
    else if (registersFeatures && this.loading.hasMovedWindows)
      this.loading.expect('agents', LOAD_MS.silentStart)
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
    if (kind === 'begin' || kind === 'end') this.onWork(String(token), kind)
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
    this.wasWarm = this.hasBeenWarm
    if (wasBusy && !this.isBusy) this.emit('serverIdle')
  }

  /** The server has taken note of a reload, so its last status says whether that is still going on. */
  reloadHeard(): void {
    if (dig(this.status, 'quiescent') === true) return this.loading.end()
    this.loading.begin('reported')
    this.watchWarmUp()
  }

  /** A load may end as the priming of caches begins, and the next may follow with no status between them. */
  override loadEnded(): void {
    this.hasEverLoaded ||= this.lastStatus !== undefined
  }

  override windowReady(window: Window): void {
    for (const work of this.works.values()) this.introduce(window, work)
    const hasSaidReady = dig(this.status, 'quiescent') === true
    if ((hasSaidReady || window.overlay) && this.isLoadingFor(window)) this.toldOfLoad.add(window)
    this.sendStatus(window, true)
  }

  override advance(): void {
    if (this.toldOfLoad.size === 0) return
    for (const window of this.toldOfLoad)
      if (!this.isLoadingFor(window) && this.toldOfLoad.delete(window) && dig(this.status, 'quiescent'))
        this.sendStatus(window, false)
  }

  override windowLeft(window: Window): void {
    this.toldOfLoad.delete(window)
  }

  override windowMoving(window: Window): void {
    this.endProgressFor(window)
  }

  override serverLost(): void {
    for (const window of this.windows) this.endProgressFor(window)
    this.works.clear()
    this.lastStatus = undefined
    this.cancelWarmUp?.()
  }

  private get running(): Work[] {
    return this.works.size === 0 ? [] : [...this.works.values()].filter(({ begin }) => begin)
  }

  private isLoadingFor(window: Window): boolean {
    const { isOn, isForSwitch, onTrial } = this.loading
    return (isOn && !isForSwitch) || onTrial.has(window) || window.overlay?.isCompared === false
  }

  private endProgressFor(window: Window): void {
    for (const work of this.running) {
      if (this.follows(window, work))
        window.send(notification('$/progress', { token: work.token, value: { kind: 'end' } }))
    }
  }

  private isLoadingWork({ token }: Work): boolean {
    const { status, check } = this.server.habits
    return token !== status?.warmUp && !check?.token.test(String(token))
  }

  private beginLoading(isFirst: boolean): void {
    if (isFirst) this.loading.expect(this.isRestart ? 'edits' : 'agents')
    this.loading.begin(this.lastStatus ? 'reported' : 'guessed')
  }

  private began(work: Work): void {
    if (!this.lastStatus) {
      if (this.clock.now() - this.upAt < LOAD_MS.start) this.beginLoading(true)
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
      this.emit('serverIdle')
    }
    this.watchWarmUp()
  }

  /** Ends the load once only the priming of caches is left, which may take longer and which no request needs. */
  private watchWarmUp(): void {
    this.cancelWarmUp?.()
    const warmUp = this.server.habits.status?.warmUp
    const { running, loading } = this
    if (!loading.isOn || loading.isExpected || running.some((work) => this.isLoadingWork(work))) return
    if (running.some(({ token }) => token === warmUp))
      this.cancelWarmUp = this.clock.after(LOAD_MS.warmUp, () => loading.end())
  }

  private follows(window: Window, work: Work): boolean {
    // A guest sees the progress of its own checker instead.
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
    const { method, params, text } = this.lastStatus
    if (window.features.has('experimental.serverStatusNotification')) {
      const isLoading = this.toldOfLoad.has(window) && isObject(params)
      return window.send(isLoading ? notification(method, { ...params, quiescent: false }) : text, {
        latest: 'status',
      })
    }
    // As rust-analyzer does for an editor that takes no status.
    if (!isNews || !isObject(params) || typeof params.message !== 'string' || params.health === 'ok') return
    window.showMessage(params.health === 'error' ? MessageType.Error : MessageType.Warning, params.message)
  }
}
