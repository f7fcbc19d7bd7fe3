import type { Environment } from '../../system/system.js'
import type { Config } from '../../config/schema.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import { dig, isEmpty } from '../../protocol/json.js'
import type { Message } from '../../protocol/message.js'
import { documentKey, documentUri, EXECUTE_COMMAND } from '../../protocol/methods.js'
import { isWithin, uriPath } from '../../protocol/uri.js'
import { CheckerWindow, type AdmitToChecker } from '../checks/checker-window.js'
import type { Caller } from '../checks/judge.js'
import type { Checker } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Instance } from '../instance/instance.js'
import { relocate } from '../routing/relocation.js'
import type { Arrival, Router } from '../routing/router.js'
import { differingVariables } from '../workspace/environment.js'
import type { Launched } from '../workspace/launcher.js'
import { planLaunch, withOptionsOf, type Launch, type Wish } from '../workspace/launch.js'
import { needsOwnTemporary } from '../workspace/temporary.js'
import { WindowFacts } from './facts.js'

export interface PlacementOwner {
  readonly config: Config
  readonly admitToChecker: AdmitToChecker
  /** The window's next message must not go to its present server. */
  mustMove(placement: Placement, of: 'folders' | 'variables'): void
  /** The window has ended before it was placed. */
  abandoned(placement: Placement): void
}

function covers({ roots }: Instance, key: string): boolean {
  return roots.some((root) => isWithin(root, uriPath(key) ?? root))
}

/** Whether a server without the added folders would handle this message just as a server with them does. */
function isAboutOldFolders(message: Message, from: Instance): boolean {
  if (message.kind !== 'request' && message.kind !== 'notification') return true
  if (documentUri(message.params) !== undefined) return covers(from, documentKey(message.params))
  return message.kind === 'notification' || /^shutdown$|\/resolve$/.test(message.method)
}

/** Which instance a window is on, and all that is needed to find it another. A connection talks only to this. */
export class Placement implements Wish {
  readonly connect: Connect
  readonly env: Environment
  readonly facts = new WindowFacts()
  folders: string[]
  launched: Launched | undefined
  needsOwnVariables: boolean | undefined
  /** How a private server for this window would be started. */
  launch: Launch
  /** The window may be closed, as another is made at need: for an agent's worktree, or for a caller's next query. */
  isDispensable = false
  /** It joined, with an environment other than the server's, before the first load and check had shown what they read. */
  isEarly = false
  /** Undefined only until the window is first placed. */
  instance: Instance | undefined
  /** The window's messages until then. Undefined once it has been placed, or has ended. */
  private early: Message[] | undefined = []
  private wasServedBefore = false
  /** A server has been started in its own environment, so another try would not help. */
  private hasHadOwnEnvironment = false
  private checker: CheckerWindow | undefined
  /** The checker that runs the window's tests, and the launch that it was made for. */
  private tester: { checker: CheckerWindow; launch: Launch } | undefined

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
    return this.window.statedOptions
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

  /** Whether some server has been ready to answer it. Until then, its private server would be loading too. */
  get hasBeenServed(): boolean {
    return this.wasServedBefore || (!!this.instance && (this.window.overlay?.wasCompared ?? true))
  }

  /** Whether the window waits for an answer, or for the end of a test run. */
  get isBusy(): boolean {
    return this.router?.isWaiting(this.window) ?? false
  }

  /** Whether some of the window's messages wait for their turn. */
  get hasQueued(): boolean {
    return this.router?.hasQueued(this.window) ?? this.early !== undefined
  }

  /** How many bytes wait for the window's server to read them. */
  get backlog(): number {
    return this.instance?.backlog ?? 0
  }

  /** Whether it has only added folders, and needs none of them yet. A private server answers while it loads them. */
  get hasOnlyAddedFolders(): boolean {
    const { instance: from, window, launch } = this
    if (!from || from.roots.length === 0 || window.overlay || this.hasQueued) return false
    return (
      from.roots.every((root) => launch.roots.includes(root)) &&
      window.documentKeys.every((key) => covers(from, key))
    )
  }

  /** Returns false if the window has ended. */
  receive(message: Message): boolean {
    if (!this.isPresent) return false
    if (this.early) return this.early.push(message) > 0
    if (this.facts.change?.mayWait && this.instance && !isAboutOldFolders(message, this.instance))
      this.owner.mustMove(this, 'folders')
    if (this.runsCode(message) && this.hasOtherVariables) {
      this.needsOwnVariables = true
      this.replan()
      this.owner.mustMove(this, 'variables')
    }
    this.instance?.receive(this.window, message)
    return true
  }

  leave(): void {
    const wasUnplaced = this.early !== undefined
    this.early = undefined
    if (wasUnplaced) this.owner.abandoned(this)
    else this.router?.leave(this.window)
  }

  /** Works `launch` out anew, with what the window's launcher was last seen to start. */
  replan(launched = this.launched): void {
    const before = this.launch
    this.launched = launched
    this.launch = planLaunch(this, this.owner.config)
    if (this.window.lentOptions !== undefined) this.launch = withOptionsOf(this.launch, before)
  }

  /** Has the window's server follow a change of its folders or settings. Returns false if it cannot. */
  adapt(): boolean {
    const { instance, launch, facts } = this
    if (facts.change?.of === 'folders') return instance?.takeRoots(launch) ?? false
    instance?.takeOptions(launch)
    return true
  }

  /** An agent that states no settings takes those for the load from its server's, and keeps them for the next. */
  borrow(options: unknown, launch: Launch): void {
    const habits = this.router?.server.habits.settings ?? launch.habits.settings
    if (!habits || !this.window.hasNoSettings) return
    const lent = habits.compose({}, options, habits.check({}))
    this.window.lentOptions = isEmpty(habits.load(lent)) ? undefined : lent
    this.launch = withOptionsOf(this.launch, launch)
  }

  moveTo(instance: Instance, arrival: Arrival): void {
    const { window } = this
    this.wasServedBefore = this.hasBeenServed
    this.hasHadOwnEnvironment ||= instance.launch.startEnv === this.env
    this.isEarly =
      !this.hasHadOwnEnvironment && window.role !== 'query' && !instance.freshness.checking.hasStartedUp
    const inbox = this.instance?.moveOut(window)
    if (inbox && window.paths) relocate(window, inbox, window.paths)
    const overlay = instance.worktrees.add(window, this.launch)
    if (overlay?.own.root !== this.checker?.root) this.endChecker()
    this.instance = instance
    this.borrow(instance.router.settings.options, instance.launch)
    window.overlay = overlay
    window.paths = overlay?.pathsFor(window)
    if (inbox && window.paths) relocate(window, inbox, window.paths)
    if (overlay)
      window.checker = this.checker ??= new CheckerWindow(this, this.owner.admitToChecker, 'checks')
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
    const { launch } = this.instance ?? this
    return needsOwnTemporary(launch) || differingVariables(launch.env, this.launch.env).length > 0
  }

  private runsCode(message: Message): boolean {
    if (message.kind !== 'request' || message.method !== EXECUTE_COMMAND) return false
    return this.router?.server.habits.runsCode.test(String(dig(message.params, 'command'))) ?? false
  }

  /** Undefined if the window's own server would run its tests in its worktree, and with its variables. */
  private testerIfNeeded(): Checker | undefined {
    const { window, launch } = this
    const isNeeded = this.router?.server.habits.worktrees && (window.overlay || this.hasOtherVariables)
    if (isNeeded && this.tester?.launch === launch) return this.tester.checker
    this.tester?.checker.close()
    this.tester = isNeeded
      ? { checker: new CheckerWindow(this, this.owner.admitToChecker, 'tests'), launch }
      : undefined
    return this.tester?.checker
  }
}
