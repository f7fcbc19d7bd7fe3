import type { Environment } from '../../system/system.js'
import type { Config } from '../../config/schema.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import { dig } from '../../protocol/json.js'
import type { Message } from '../../protocol/message.js'
import { EXECUTE_COMMAND } from '../../protocol/methods.js'
import type { Checker } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Caller } from '../checks/judge.js'
import { relocate } from '../routing/relocation.js'
import type { Arrival, Router } from '../routing/router.js'
import { differingVariables } from '../workspace/environment.js'
import type { Launched } from '../workspace/launcher.js'
import { planLaunch, type Launch, type Wish } from '../workspace/launch.js'
import type { Checkers } from './checkers.js'
import { CheckerWindow } from '../checks/checker-window.js'
import type { Instance } from '../instance/instance.js'

export interface PlacementOwner {
  readonly config: Config
  readonly checkers: Checkers
  /** Moves the window to an instance that has all of its variables. */
  giveOwnVariables(placement: Placement): void
}

/** Which instance a window is on, and all that is needed to find it another. A connection talks only to this. */
export class Placement implements Wish {
  readonly connect: Connect
  readonly env: Environment
  folders: string[]
  launched: Launched | undefined
  needsOwnVariables: boolean | undefined
  /** How a private server for this window would be started. */
  launch: Launch
  /** By root, the bases that have turned out unable to answer for this window, and why. */
  readonly refusals = new Map<string, string>()
  /** The window may be closed: the daemon made it for an agent's worktree (`Seats`), and makes another at need. */
  isDispensable = false
  /** Called before each of the window's messages is routed, and may move the window first. */
  beforeMessage: ((message: Message) => unknown) | undefined
  private checker: CheckerWindow | undefined
  /** The checker that runs the window's tests, and the launch that it was made for. */
  private tester: { checker: CheckerWindow; launch: Launch } | undefined
  /** Undefined only until the window is first placed. */
  instance: Instance | undefined
  /** The window's messages until then. Undefined once it has been placed, or has ended. */
  private early: Message[] | undefined = []

  constructor(
    readonly window: Window,
    { connect, env, folders, launched, needsOwnVariables }: Wish,
    readonly caller: Caller,
    private readonly owner: PlacementOwner,
  ) {
    this.connect = connect
    this.env = env
    this.folders = folders
    this.launched = launched
    this.needsOwnVariables = needsOwnVariables
    this.launch = planLaunch(this, owner.config)
    window.tester = (mayStart) => (mayStart ? this.testerIfNeeded() : this.tester?.checker)
  }

  get options(): unknown {
    return this.window.options
  }

  get router(): Router | undefined {
    return this.instance?.router
  }

  get isChecked(): boolean {
    return this.instance?.freshness.checking.isCurrent ?? false
  }

  /** False once the window has ended. */
  get isPresent(): boolean {
    return this.instance?.windows.has(this.window) ?? this.early !== undefined
  }

  /** Whether the window waits for an answer, or for the end of a test run. */
  get isBusy(): boolean {
    return this.instance?.router.isWaiting(this.window) ?? false
  }

  /** Whether some of the window's messages wait for their turn. */
  get hasQueued(): boolean {
    return this.instance?.router.hasQueued(this.window) ?? this.early !== undefined
  }

  /** How many bytes wait for the window's server to read them. */
  get backlog(): number {
    return this.instance?.backlog ?? 0
  }

  /** Returns false if the window has ended. */
  receive(message: Message): boolean {
    if (!this.isPresent) return false
    if (this.early) return this.early.push(message) > 0
    this.beforeMessage?.(message)
    if (this.runsCode(message) && this.hasOtherVariables) this.owner.giveOwnVariables(this)
    this.instance?.receive(this.window, message)
    return true
  }

  leave(): void {
    this.early = undefined
    this.instance?.router.leave(this.window)
  }

  /** Works `launch` out anew, with what the window's launcher was last seen to start. */
  replan(launched = this.launched): void {
    this.launched = launched
    this.launch = planLaunch(this, this.owner.config)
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
    if (overlay)
      window.checker = this.checker ??= new CheckerWindow(this, this.owner.checkers.admit, 'checks')
    const { early = [] } = this
    this.early = undefined
    instance.join(window, inbox, arrival)
    for (const message of early) this.receive(message)
  }

  /** The window has ended. */
  endCheckers(): void {
    this.endChecker()
    this.tester?.checker.close()
  }

  private endChecker(): void {
    const { checker } = this
    this.window.checker = this.checker = undefined
    checker?.close()
  }

  private get hasOtherVariables(): boolean {
    return differingVariables(this.instance?.launch.env ?? {}, this.launch.env).length > 0
  }

  private runsCode(message: Message): boolean {
    if (message.kind !== 'request' || message.method !== EXECUTE_COMMAND) return false
    return this.instance?.router.server.habits.runsCode.test(String(dig(message.params, 'command'))) ?? false
  }

  /** Undefined if the window's own server would run its tests in its worktree, and with its variables. */
  private testerIfNeeded(): Checker | undefined {
    const { window, launch, instance } = this
    const isNeeded = instance?.router.server.habits.worktrees && (window.overlay || this.hasOtherVariables)
    if (isNeeded && this.tester?.launch === launch) return this.tester.checker
    this.tester?.checker.close()
    this.tester = isNeeded
      ? { checker: new CheckerWindow(this, this.owner.checkers.admit, 'tests'), launch }
      : undefined
    return this.tester?.checker
  }
}
