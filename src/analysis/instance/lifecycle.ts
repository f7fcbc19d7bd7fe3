import type { InstanceState } from '../../protocol/lsp-mux.js'
import { MessageType } from '../../protocol/message.js'
import type { Log } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import { Supervisor, type Supervised } from '../process/supervisor.js'
import { CRASHES_TO_SPLIT, type Router } from '../routing/router.js'
import type { Launch } from '../workspace/launch.js'
import { dismiss } from './dismissal.js'

export type State =
  /** No process has answered `initialize` yet. `hasFirstLeft` is about the window that the instance was made for. */
  | { kind: 'starting'; hasFirstLeft: boolean }
  /** A process has answered `initialize`. It is up, or another is on its way after a crash or a sleep. */
  | { kind: 'running' }
  /** There is no process until a window joins, asks or edits. */
  | { kind: 'asleep' }
  /** Final. `problem` is what the windows were told. */
  | { kind: 'ended'; problem: string }

interface Owner {
  launch(): Launch
  prepare: Supervised['prepare']
  /** A process has been spawned, and is about to be sent `initialize`. */
  spawned(): void
  /** Asks for an instance of its own for a window whose text may be crashing the server. */
  isolate(window: Window): void
  /** Ends the instance. `reason` is for the log, and `problem` for the windows. */
  stop(reason: string, problem: string): void
}

/** An instance's state, and what starting, sleeping, crashing and ending do to its server's process. */
export class Lifecycle {
  private current: State = { kind: 'starting', hasFirstLeft: false }
  private readonly crashes = { all: 0, whileViewsDiffered: 0 }
  /** The calls of `whenUp` that have yet to return. */
  private readonly waiting: (() => void)[] = []
  private readonly supervisor: Supervisor

  constructor(
    private readonly router: Router,
    log: Log,
    private readonly owner: Owner,
  ) {
    this.supervisor = new Supervisor(router.server, log, {
      launch: () => owner.launch(),
      prepare: () => owner.prepare(),
      isAwaited: () => router.isAwaited,
      started: (write) => {
        owner.spawned()
        router.serverStarted(write)
      },
      message: (message) => router.fromServer(message),
      wrote: (lines) => router.serverWrote(lines),
      lost: (crashed) => router.serverLost(crashed),
      crashed: (how, problem) => this.crashed(how, problem),
      unavailable: (reason) => router.serverUnavailable(reason),
      keepsCrashing: (message) => this.tellWindows(message),
    })
  }

  get state(): Readonly<State> {
    return this.current
  }

  /** The state as `status` words it. */
  get status(): InstanceState {
    if (this.current.kind === 'asleep') return 'asleep'
    const { server, activity } = this.router
    if (this.supervisor.watchdog.isUnresponsive) return 'unresponsive'
    if (server.isUp) return activity.isBusy ? 'indexing' : 'ready'
    return this.current.kind === 'starting' ? 'starting' : 'restarting'
  }

  /** 0 while there is no process. */
  get pid(): number {
    return this.supervisor.pid
  }

  /** How many bytes wait for the server to read them. */
  get backlog(): number {
    return this.supervisor.backlog
  }

  get hasCrashed(): boolean {
    return this.crashes.all > 0
  }

  /** Resolves once `status` tells whether the server still answers. */
  probe(): Promise<void> {
    return this.supervisor.watchdog.probe()
  }

  /** Starts a process now, unless one runs. */
  start(): void {
    if (this.current.kind === 'asleep') this.current = { kind: 'running' }
    this.supervisor.start()
  }

  /** The server has answered `initialize`; with a reason if it refused. */
  initialized(refusal: string | undefined): void {
    if (this.current.kind === 'starting' && this.router.server.result !== undefined)
      this.current = { kind: 'running' }
    this.supervisor.initialized(refusal)
    if (refusal === undefined) this.endWaiting()
  }

  /** The window that the instance was made for has left. */
  firstLeft(): void {
    if (this.current.kind === 'starting') this.current = { kind: 'starting', hasFirstLeft: true }
  }

  sleep(): void {
    if (this.current.kind !== 'ended') this.current = { kind: 'asleep' }
    void this.supervisor.stop()
  }

  /** Enters the final state. The process runs on until `stopProcess`, so that the windows can leave first. */
  end(problem: string): void {
    this.current = { kind: 'ended', problem }
    this.endWaiting()
  }

  /** Resolves once the server and its descendants are gone. */
  stopProcess(): Promise<void> {
    return this.supervisor.stop()
  }

  /** Resolves once the server has answered `initialize`. Rejects if the instance ends before any process has. */
  async whenUp(): Promise<void> {
    const { server } = this.router
    if (this.current.kind !== 'ended' && !server.isUp)
      await new Promise<void>((resolve) => this.waiting.push(resolve))
    if (server.result === undefined)
      throw new Error(this.current.kind === 'ended' ? this.current.problem : '')
  }

  private endWaiting(): void {
    for (const resolve of this.waiting.splice(0)) resolve()
  }

  /** Returns whether a new process is worth starting. */
  private crashed(how: string, problem: string): boolean {
    const { router } = this
    const neverWorked = this.current.kind === 'starting'
    for (const window of [...router.windows]) if (window.phase === 'waiting') dismiss(router, window, problem)
    if (neverWorked) this.tellWindows(`ra-multiplex: ${problem}`)
    if (neverWorked || router.windows.size === 0) this.owner.stop(`the server ${how}`, problem)
    else this.isolateCulprit()
    return this.current.kind !== 'ended'
  }

  /**
   * Any window's unsaved text may be what crashes the server. With a server each, only that window's goes on crashing.
   */
  private isolateCulprit(): void {
    const { router, crashes } = this
    crashes.all++
    if (!router.viewsDiffer || ++crashes.whileViewsDiffered < CRASHES_TO_SPLIT) return
    crashes.whileViewsDiffered = 0
    for (const window of router.windows)
      if (router.views.differencesOf(window).size > 0) this.owner.isolate(window)
  }

  private tellWindows(message: string): void {
    for (const window of this.router.windows) window.showMessage(MessageType.Error, message)
  }
}
