import { isDeepStrictEqual } from 'node:util'
import type { TextDocumentItem } from 'vscode-languageserver-protocol'
import { DEFAULTS, type Config } from '../../config/schema.js'
import { bodyText, type Body } from '../../protocol/body.js'
import { rootParams } from '../../protocol/folders.js'
import { dig, parse, stringify, type JsonObject } from '../../protocol/json.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import {
  ErrorCode,
  errorText,
  MessageType,
  notification,
  notificationOf,
  request,
  type Message,
} from '../../protocol/message.js'
import { PUBLISH } from '../../protocol/methods.js'
import { TO_CLIENT } from '../../protocol/resumption.js'
import { withAll } from '../capabilities/offer.js'
import type { Checker } from '../endpoints/ports.js'
import { Window } from '../endpoints/window.js'
import type { CheckerJob, Habits } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import { CHANGE } from '../settings/ports.js'
import type { Launch } from '../workspace/launch.js'

/** A window, and the instance that the pool has put it on. */
export interface Placed {
  readonly window: Window
  readonly connect: Connect
  readonly launch: Launch
  readonly router: Router | undefined
  /** Whether that instance's check results are about the files as they are now. */
  readonly isChecked: boolean
  receive(message: Message): unknown
  leave(): void
}

/** Puts a window on a checker. */
export type AdmitToChecker = (window: Window, connect: Connect, needsOwnVariables: boolean) => Placed

const INITIALIZE_ID = 0
const CREATE_PROGRESS = 'window/workDoneProgress/create'

/** The daemon's window declares pull diagnostics and never pulls, so the checker does no analysis of its own. */
const CAPABILITIES = {
  'textDocument.completion': {},
  'textDocument.diagnostic': {},
  'experimental.serverStatusNotification': true,
}
const FROM_WINDOW = ['window.workDoneProgress', 'textDocument.publishDiagnostics', 'textDocument.codeAction']

const GONE = { error: { code: ErrorCode.RequestFailed, message: "this window's checker has ended" } }

/** No limit, split or sleep applies to a checker. */
export function configForCheckers({ pass_environment }: Config): Config {
  return {
    ...DEFAULTS,
    pass_environment,
    workspace_detection: false,
    share_worktrees: false,
    split_busy_windows: false,
  }
}

/** The daemon's own window on a checker. */
interface Run {
  placement?: Placed
  options: unknown
  /** Messages that wait for the checker's load, during which it would ignore a check. Undefined after the load. */
  queued: Message[] | undefined
  asked: Map<number, (response: JsonObject) => void>
  /** The progress tokens that the guest has seen begin and not yet end. */
  tokens: Set<unknown>
  problem?: unknown
}

/**
 * Runs a guest's checks, or any window's tests, through a window that the daemon opens on a checker, and forwards the
 * results. The checker is placed like any instance, so a worktree's guests share one for checks if their settings
 * allow. One for tests is shared only by windows that agree in all variables.
 */
export class CheckerWindow implements Checker {
  readonly root: string
  private run: Run | undefined
  /** After a failure, `update` starts no checker. Only a message of the guest does. */
  private hasFailed = false
  private lastId = INITIALIZE_ID

  constructor(
    private readonly served: Placed,
    private readonly admit: AdmitToChecker,
    private readonly job: CheckerJob,
  ) {
    this.root = served.launch.folder
  }

  get isCurrent(): boolean {
    return this.run?.placement?.isChecked ?? false
  }

  listen(): void {
    const placement = this.run?.placement
    placement?.router?.listen(placement.window)
  }

  update(): void {
    const { window, launch } = this.served
    const { run, options } = this
    if (!run) {
      const isDue =
        window.phase === 'ready' && window.overlay?.isCompared && launch.habits.check?.isOn(window.options)
      if (isDue && !this.hasFailed && window.role !== 'query') this.start()
    } else if (!isDeepStrictEqual(options, run.options)) {
      run.options = options
      this.send(notificationOf(CHANGE, { settings: { [launch.habits.settings?.section ?? '']: options } }))
    }
  }

  notify(method: string, params: unknown, mayStart: boolean): void {
    if (mayStart && !this.run) this.start()
    this.send(notificationOf(method, this.swap(params)))
  }

  ask(
    method: string,
    params: unknown,
    take: (response: JsonObject) => void,
    document?: TextDocumentItem,
  ): void {
    if (!this.run) this.start()
    if (!this.run) return take(GONE)
    const id = ++this.lastId
    const { uri, languageId, version, text } = document ?? {}
    this.run.asked.set(id, (response) => {
      if (document && this.run?.asked.size === 0)
        this.notify('textDocument/didClose', { textDocument: { uri } }, false)
      take(response)
    })
    if (document)
      this.notify('textDocument/didOpen', { textDocument: { uri, languageId, version, text } }, false)
    this.send({ ...request(method, this.swap(params)), id: String(id) })
  }

  close(): void {
    const { run } = this
    if (!run) return
    // Leave before `run` is cleared: leaving ends a running test run, and the guest must be sent that end.
    run.placement?.leave()
    this.run = undefined
    for (const token of run.tokens)
      this.served.window.send(notification('$/progress', { token, value: { kind: 'end' } }))
    for (const take of run.asked.values()) take(GONE)
  }

  private get options(): unknown {
    return this.habits.worktrees?.checker.options(this.served.window.options, this.job)
  }

  /** Behind a script of another name, only the running server has told them. */
  private get habits(): Habits {
    return this.served.router?.server.habits ?? this.served.launch.habits
  }

  private swap<Value>(value: Value): Value {
    return this.served.window.paths?.swap(value) ?? value
  }

  private start(): void {
    const { window, launch, connect } = this.served
    const run: Run = (this.run = { options: this.options, queued: [], asked: new Map(), tokens: new Set() })
    const copied = [...FROM_WINDOW, ...(this.habits.worktrees?.checker.capabilities ?? [])]
    const params = {
      clientInfo: window.params.clientInfo,
      ...rootParams(launch.roots.length > 0 ? launch.roots : [this.root]),
      capabilities: withAll(
        {},
        {
          ...CAPABILITIES,
          ...Object.fromEntries(copied.map((path) => [path, window.features.at(path)])),
        },
      ),
      initializationOptions: run.options,
    }
    const link = {
      send: (body: Body) =>
        this.run === run ? this.take(run, parse(bodyText(body)) as JsonObject) : undefined,
      close: () => this.run === run && ((this.hasFailed = true), this.close()),
    }
    try {
      const own = new Window(window.id, link, stringify(INITIALIZE_ID), params, window.role)
      own.hasClient = true
      run.placement = this.admit(own, { ...connect, query: undefined }, this.job === 'tests')
      run.placement.receive(notificationOf('initialized', {}))
    } catch (error) {
      this.tellFailure(errorText(error))
      link.close()
    }
  }

  private send(message: Message): void {
    if (this.run?.queued) this.run.queued.push(message)
    else this.run?.placement?.receive(message)
  }

  private tellFailure(reason: string): void {
    this.served.window.showMessage(
      MessageType.Error,
      `ra-multiplex: this window's ${this.job} cannot be run: ${reason}`,
    )
  }

  private take(run: Run, message: JsonObject): void {
    const { window, router } = this.served
    const { id, method, params, error } = this.swap(message)
    const { tests, check } = this.habits
    const token = dig(params, 'token')
    if (typeof method !== 'string') {
      const take = run.asked.get(Number(id))
      run.asked.delete(Number(id))
      if (id === INITIALIZE_ID && error) this.tellFailure(String(dig(error, 'message')))
      if (take) queueMicrotask(() => take(this.swap(message)))
    } else if (method === 'experimental/serverStatus') this.takeStatus(run, params)
    else if (method === TO_CLIENT.stderr) window.showStderr(String(dig(message.params, 'text')))
    else if (method === PUBLISH)
      router?.checked(window, String(dig(params, 'uri')), dig(params, 'diagnostics'))
    else if (check?.token.test(String(token))) {
      if (method === CREATE_PROGRESS) return window.tell(method, params)
      if (dig(params, 'value', 'kind') === 'end') run.tokens.delete(token)
      else run.tokens.add(token)
      window.send(notification(method, params))
    } else if ([tests.end, ...tests.events, 'window/showMessage'].includes(method))
      // The checker runs in the guest's worktree, so these messages bypass the swapping of paths.
      window.link.send(stringify(message))
  }

  private takeStatus(run: Run, status: unknown): void {
    if (dig(status, 'quiescent') === false) return
    const problem = dig(status, 'health') === 'ok' ? undefined : dig(status, 'message')
    if (typeof problem === 'string' && problem !== run.problem)
      this.served.window.link.send(
        notification('window/showMessage', { type: MessageType.Warning, message: problem }),
      )
    run.problem = problem
    queueMicrotask(() => {
      const { queued = [] } = run
      run.queued = undefined
      for (const message of queued) run.placement?.receive(message)
    })
  }
}
