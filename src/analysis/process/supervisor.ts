import type { Body } from '../../protocol/body.js'
import { errorText, type Message } from '../../protocol/message.js'
import { cpuMsOf } from '../../system/process-tree.js'
import { systemClock } from '../../util/clock.js'
import type { Log } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Launch } from '../workspace/launch.js'
import { CrashHistory } from './crash-history.js'
import { Watchdog } from './watchdog.js'
import { withOwnTemporary } from '../workspace/temporary.js'
import { ServerProcess, type ProcessListener } from './server-process.js'

/** How long requests wait for a server that is being restarted. After that they fail, so that no editor hangs. */
const RESTART_PATIENCE_MS = 10_000

export interface Supervised {
  launch(): Launch
  /** Whether some window waits for the server, and the server for no window. */
  isAwaited(): boolean
  /** What has to be done before a process that has been started may hear anything. */
  prepare(): Promise<void> | undefined
  started(write: (body: Body) => void): void
  message(message: Message): void
  wrote(lines: string[]): void
  lost(crashed: boolean): void
  /** Returns whether the server is to be started again. */
  crashed(how: string, problem: string): boolean
  /** The server will not be up soon, so requests should fail and not wait. */
  unavailable(reason: string): void
  /** Called once for each crash loop. */
  keepsCrashing(message: string): void
}

/** Runs one server process at a time, and starts it again when it crashes or hangs. */
export class Supervisor {
  readonly watchdog = new Watchdog(systemClock, {
    isAwaited: () => this.owner.isAwaited(),
    ping: () => this.server.ask(this.server.habits.ping.method, this.server.habits.ping.params, () => {}),
    cpuMs: () => cpuMsOf(this.pid),
    hung: () => this.replace('did not answer, and used no processor time'),
  })
  private process: ServerProcess | undefined
  private readonly crashes = new CrashHistory()
  private run = { started: 0, answered: false }
  private restartTimer: NodeJS.Timeout | undefined
  private outageTimer: NodeJS.Timeout | undefined
  private ending: Promise<void> = Promise.resolve()

  constructor(
    private readonly server: ServerLink,
    private readonly log: Log,
    private readonly owner: Supervised,
  ) {}

  get pid(): number {
    return this.process?.pid ?? 0
  }

  /** How many bytes wait for the server to read them. */
  get backlog(): number {
    return this.process?.writer.backlog ?? 0
  }

  /** Starts a process now, unless one runs. */
  start(): void {
    if (this.process) return
    clearTimeout(this.restartTimer)
    this.run = { started: performance.now(), answered: false }
    try {
      const launch = this.owner.launch()
      const listener: ProcessListener = {
        message: (message) => {
          if (message.kind === 'response' && this.server.isUp) this.run.answered = true
          this.watchdog.heard()
          this.owner.message(message)
        },
        wrote: (lines) => this.owner.wrote(lines),
        ended: (how) => this.crashed(how, process.stderrTail),
      }
      const process = new ServerProcess(launch, this.log, listener, withOwnTemporary(launch))
      this.process = process
      this.log.info(`started as process ${process.pid}`)
      const begin = (): void => {
        if (this.process === process) this.owner.started((body) => process.writer.write(body))
      }
      if (!this.owner.prepare()?.then(begin)) begin()
    } catch (error) {
      this.crashed(`could not be started (${errorText(error)})`, '')
    }
  }

  /** The handshake ended; with a reason if the server refused it. */
  initialized(refusal: string | undefined): void {
    if (refusal !== undefined) return this.replace(`refused to initialize: ${refusal}`)
    this.clearTimers()
    this.watchdog.start()
  }

  /** Resolves once the server and its descendants are gone. */
  stop(): Promise<void> {
    const { process, server } = this
    this.clearTimers()
    if (!process) return this.ending
    const shutdownId = server.isUp ? server.nextId() : undefined
    this.process = undefined
    this.watchdog.stop()
    this.owner.lost(false)
    return this.end(process, shutdownId)
  }

  private end(process: ServerProcess, shutdownId: number | undefined): Promise<void> {
    const stopped = process.stop(shutdownId, !this.server.habits.sharesBackgroundProcess)
    return (this.ending = Promise.all([this.ending, stopped]).then(() => {}))
  }

  /** A process that lives on and is of no use counts as crashed. */
  private replace(how: string): void {
    const { process } = this
    if (process) void this.end(process, undefined)
    this.crashed(how, process?.stderrTail ?? '')
  }

  private clearTimers(): void {
    for (const timer of [this.restartTimer, this.outageTimer]) clearTimeout(timer)
    this.outageTimer = undefined
  }

  private crashed(how: string, stderrTail: string): void {
    const { owner } = this
    this.process = undefined
    this.watchdog.stop()
    const words = stderrTail === '' ? ' It wrote nothing to stderr.' : ` Its stderr ends:\n${stderrTail}`
    const problem = `${owner.launch().executable} ${how}.${words}`
    this.log.error(how)
    owner.lost(true)
    if (!owner.crashed(how, problem)) return

    const { delay, isLoop, isNews } = this.crashes.record(
      performance.now() - this.run.started,
      this.run.answered,
    )
    const loop = `ra-multiplex: the language server keeps crashing, and is started again less and less often. ${problem}`
    const slow = 'ra-multiplex: the language server is being restarted and is not up yet'
    this.outageTimer ??= setTimeout(() => owner.unavailable(slow), RESTART_PATIENCE_MS)
    if (isNews) owner.keepsCrashing(loop)
    if (isLoop) {
      clearTimeout(this.outageTimer)
      owner.unavailable(loop)
    }
    this.restartTimer = setTimeout(() => this.start(), delay)
  }
}
