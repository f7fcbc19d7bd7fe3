import type { Environment } from '../../system/system.js'
import type { Config } from '../../config/schema.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import type { Message } from '../../protocol/message.js'
import type { Window } from '../endpoints/window.js'
import { relocate } from '../routing/relocation.js'
import type { Arrival } from '../routing/router.js'
import { planLaunch, type Launch, type Wish } from '../workspace/launch.js'
import type { Checkers } from './checkers.js'
import { GuestChecker } from './guest-checker.js'
import type { Instance } from './instance.js'

/** Which instance a window is on, and all that is needed to find it another. A connection talks only to this. */
export class Placement implements Wish {
  readonly connect: Connect
  readonly env: Environment
  folders: string[]
  /** How a private server for this window would be started. */
  launch: Launch
  /** By root, the bases that have turned out unable to answer for this window, and why. */
  readonly refusals = new Map<string, string>()
  /** The window may be closed: the daemon made it for an agent's worktree (`Seats`), and makes another at need. */
  isDispensable = false
  /** Called before each of the window's messages is routed, and may move the window first. */
  beforeMessage: ((message: Message) => unknown) | undefined
  private checker: GuestChecker | undefined
  /** Undefined only until the window is first placed. */
  instance: Instance | undefined

  constructor(
    readonly window: Window,
    { connect, env, folders }: Wish,
    config: Config,
    private readonly checkers: Checkers,
  ) {
    this.connect = connect
    this.env = env
    this.folders = folders
    this.launch = planLaunch(this, config)
  }

  get options(): unknown {
    return this.window.options
  }

  /** False once the window has ended. */
  get isPresent(): boolean {
    return this.instance?.windows.has(this.window) ?? false
  }

  /** Whether the window waits for an answer, or for the end of a test run. */
  get isBusy(): boolean {
    return this.instance?.router.isWaiting(this.window) ?? false
  }

  /** Whether some of the window's messages wait for their turn. */
  get hasQueued(): boolean {
    return this.instance?.router.hasQueued(this.window) ?? false
  }

  /** How many bytes wait for the window's server to read them. */
  get backlog(): number {
    return this.instance?.backlog ?? 0
  }

  /** Returns false if the window has ended. */
  receive(message: Message): boolean {
    if (!this.isPresent) return false
    this.beforeMessage?.(message)
    this.instance?.receive(this.window, message)
    return true
  }

  leave(): void {
    this.instance?.router.leave(this.window)
  }

  moveTo(instance: Instance, arrival: Arrival = 'asked'): void {
    const { window } = this
    const inbox = this.instance?.moveOut(window)
    if (inbox && window.paths) relocate(window, inbox, window.paths)
    const overlay = instance.worktrees.add(window, this.launch)
    if (overlay?.own.root !== this.checker?.root) this.endChecker()
    this.instance = instance
    window.overlay = overlay
    window.paths = overlay?.pathsFor(window)
    if (inbox && window.paths) relocate(window, inbox, window.paths)
    if (overlay) window.checker = this.checker ??= new GuestChecker(this, this.checkers)
    instance.join(window, inbox, arrival)
  }

  endChecker(): void {
    const { checker } = this
    this.window.checker = this.checker = undefined
    checker?.close()
  }
}
