import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process'
import { rm } from 'node:fs/promises'
import type { Readable } from 'node:stream'
import { markLaunched } from '../../config/executable.js'
import { decodeFromServer } from '../../protocol/decode.js'
import { FrameReader } from '../../protocol/framing.js'
import { errorText, notification, request, success, withId, type Message } from '../../protocol/message.js'
import { FrameWriter } from '../../protocol/writer.js'
import { withUmask } from '../../system/confinement.js'
import { ancestors, statOrNothing } from '../../system/files.js'
import { noteRead } from '../../system/heap.js'
import { killSurvivors, treeOf } from '../../system/process-tree.js'
import { commandFor } from '../../system/programs.js'
import { system } from '../../system/system.js'
import type { Log } from '../endpoints/ports.js'
import { secretHider } from '../workspace/environment.js'
import type { Launch } from '../workspace/launch.js'
import type { Temporary } from '../workspace/temporary.js'

/** How long each step of stopping is given before the next, harsher one: `shutdown`, `exit`, SIGTERM. */
const STEP_MS = 2000
/**
 * How long to wait for the pipes to close after the exit. Output may still be in them, but a child process may keep
 * them open forever.
 */
const DRAIN_MS = 200
const STDERR_TAIL = 2000
const MAX_LINE = 4000
/** Just below the length of the longest string that V8 can make. */
const MAX_SERVER_FRAME_BYTES = 500 * 1024 * 1024

export interface ProcessListener {
  message(message: Message): void
  /** Lines of the server's stderr, with secrets hidden. */
  wrote?(lines: string[]): void
  /** Called once, with a clause such as "exited with code 1". */
  ended(how: string): void
}

/** One run of a language server, in a process group of its own. */
export class ServerProcess {
  readonly writer: FrameWriter
  private readonly child: ChildProcessWithoutNullStreams
  private readonly ended: Promise<void>
  private readonly hide: (text: string) => string
  private readonly signalGroup: (signal: NodeJS.Signals) => void
  private stderr = ''
  private line = ''

  constructor(
    launch: Launch,
    private readonly log: Log,
    private listener: ProcessListener,
    temporary: Temporary = { env: launch.startEnv },
  ) {
    this.hide = secretHider(launch.env)
    // Editors name roots that do not exist.
    const cwd = ancestors(launch.folder).find((folder) => statOrNothing(folder)?.isDirectory())
    const env = { ...markLaunched(temporary.env, launch.executable), PWD: cwd }
    const { file, args, options } = commandFor(launch.executable, launch.args, env)
    const child = (this.child = withUmask(launch.umask, () =>
      spawn(file, args, { ...options, cwd, detached: system.processes.detaches }),
    ))
    // A background process that other servers share must outlive this one. On Unix it leaves the group by itself.
    const mayContain = system.processes.detaches || !launch.habits.sharesBackgroundProcess
    this.signalGroup = mayContain ? system.processes.contain(child) : (signal) => child.kill(signal)
    const failed = new Promise<Error>((resolve) => child.on('error', resolve))
    // Out of file descriptors, Node makes no pipes, whatever its types say.
    if (!child.stdin) throw new Error('the daemon is out of file descriptors')
    this.writer = new FrameWriter(child.stdin.on('error', () => {}))
    const stdout = this.read()
    const stderr = child.stderr.setEncoding('utf8').on('data', (text: string) => this.takeStderr(text))
    const drained = Promise.all(
      [stdout, stderr].map((pipe) => new Promise((resolve) => pipe.on('close', resolve))),
    )
    const exited = new Promise<string>((resolve) =>
      child.on('exit', (code, signal) => {
        this.signalGroup('SIGKILL')
        const done = (): void => resolve(signal ? `was killed by ${signal}` : `exited with code ${code}`)
        void drained.then(done)
        setTimeout(done, DRAIN_MS)
      }),
    )
    this.ended = Promise.race([
      exited,
      failed.then(({ message }) => `could not be started (${message})`),
    ]).then(async (how) => {
      for (const pipe of [child.stdin, stdout, stderr]) pipe.destroy()
      this.takeStderr('\n')
      this.listener.ended(how)
      if (temporary.folder) await rm(temporary.folder, { recursive: true, force: true }).catch(() => {})
    })
  }

  get pid(): number {
    return this.child.pid ?? 0
  }

  /** The end of what the server wrote to stderr. */
  get stderrTail(): string {
    return this.stderr.trim()
  }

  /**
   * Sends `shutdown` and `exit` if there is a `shutdownId`; then SIGTERM, then SIGKILL. With `endsDescendants`,
   * descendants outside the process group are killed too. The listener is not called again.
   */
  async stop(shutdownId: number | undefined, endsDescendants: boolean): Promise<void> {
    const shutDown = new Promise<void>((resolve) => {
      const message = (message: Message): void => {
        if (message.kind === 'response' && Number(message.id) === shutdownId) resolve()
        if (message.kind === 'request') this.writer.write(success(message.id, null))
      }
      this.listener = { message, ended: () => {} }
    })
    // Listed now, as children in their own groups (such as a check) cannot be traced once the server has exited.
    const family = treeOf(this.isRunning && endsDescendants ? this.pid : 0, await system.processes.list())
    if (shutdownId !== undefined) {
      this.writer.write(withId(request('shutdown'), shutdownId))
      await this.endOr(shutDown)
      this.writer.write(notification('exit'))
      this.writer.flush()
      this.child.stdin.end()
      await this.endOr()
    }
    if (this.isRunning) this.signalGroup('SIGTERM')
    await this.endOr()
    if (this.isRunning) this.signalGroup('SIGKILL')
    await killSurvivors(family)
    await this.endOr()
  }

  private get isRunning(): boolean {
    return this.pid > 0 && this.child.exitCode === null && this.child.signalCode === null
  }

  private async endOr(step?: Promise<void>): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    const timeUp = new Promise((resolve) => (timer = setTimeout(resolve, STEP_MS)))
    await Promise.race([this.ended, step ?? timeUp, timeUp])
    clearTimeout(timer)
  }

  private read(): Readable {
    const reader = new FrameReader(
      {
        frame: (frame) => {
          try {
            this.listener.message(decodeFromServer(frame))
          } catch (error) {
            this.log.error(`a message of the server could not be handled: ${errorText(error)}`)
          }
        },
        stray: (line) => this.log.warn(`skipped on stdout: ${this.hide(line).slice(0, MAX_LINE)}`),
      },
      MAX_SERVER_FRAME_BYTES,
    )
    const { stdout } = this.child
    stdout.on('data', (chunk: Buffer) => {
      noteRead(chunk.length)
      try {
        reader.push(chunk)
      } catch (error) {
        this.takeStderr(`ra-multiplex: ${errorText(error)}\n`)
        stdout.destroy()
      }
    })
    // A server whose stdout has closed can never answer, so it is killed, after a moment in which to exit by itself.
    return stdout
      .on('error', () => {})
      .on('close', () => setTimeout(() => this.isRunning && this.signalGroup('SIGKILL'), STEP_MS).unref())
  }

  private takeStderr(text: string): void {
    const lines = (this.line + text).split('\n')
    this.line = (lines.at(-1)?.length ?? 0) > MAX_LINE ? '' : (lines.pop() ?? '')
    const whole = lines.filter((each) => each.trim() !== '').map((each) => this.hide(each.trimEnd()))
    for (const line of whole) {
      this.log.info(`stderr: ${line.slice(0, MAX_LINE)}`)
      this.stderr = `${this.stderr}\n${line}`.slice(-STDERR_TAIL)
    }
    if (whole.length > 0) this.listener.wrote?.(whole)
  }
}
