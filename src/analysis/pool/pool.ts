import type { Config } from '../../config/schema.js'
import { changedFolders, startingFolders } from '../../protocol/folders.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import { refusal } from '../../protocol/handshake.js'
import { dig } from '../../protocol/json.js'
import { errorText, MessageType } from '../../protocol/message.js'
import { isWithin } from '../../protocol/uri.js'
import { withSystemNames } from '../../system/programs.js'
import { systemClock } from '../../util/clock.js'
import { LAST_RESULTS_MS } from '../checks/check-schedule.js'
import { configForCheckers } from '../checks/checker-window.js'
import { prefixed, type Log, type SplitReason } from '../endpoints/ports.js'
import { lastActive, type Window } from '../endpoints/window.js'
import { closeClientLink } from '../instance/dismissal.js'
import { Instance, type InstanceOwner } from '../instance/instance.js'
import { offerServing } from '../instance/offers.js'
import { Trials } from '../process/trial.js'
import { launchEnvironment } from '../workspace/environment.js'
import {
  areOfOtherWorktrees,
  differingParts,
  optionOf,
  planLaunch,
  withStandIn,
  type Wish,
} from '../workspace/launch.js'
import { Reuse } from '../workspace/reuse.js'
import { Facts, type Change } from './facts.js'
import type { Situation } from './fit.js'
import { KnownEditors } from './known-editors.js'
import { Placement, type PlacementOwner } from './placement.js'
import { planQuery, type QueryPlan } from './queries.js'
import { MACHINE, Reaper } from './reaper.js'
import { Reconciler, type World } from './reconcile.js'
import { askRestart, keepApart, loseBase, noteChange, noteRefusal } from './records.js'
import { EditorRestarts } from './restarts.js'

/** Takes windows in, and records what happens to them and their instances as facts for the reconciler. */
export class Pool implements InstanceOwner, PlacementOwner, World {
  /** Called while there is no window, after any change. */
  onEmpty: () => void = () => {}
  isClosed = false
  readonly clock = systemClock
  private readonly facts = new Facts()
  readonly reconciler = new Reconciler(this.facts, this)
  private readonly reaper = new Reaper(this.reconciler, this.clock, MACHINE)
  private readonly placements = new WeakMap<Window, Placement>()
  private readonly restarts = new EditorRestarts()
  private readonly trials = new Trials()
  /** The windows that wait for the trial run of their launcher. */
  private readonly onTrial = new Set<Placement>()
  /** Checkers are ordinary instances in a second pool, which is made when the first is needed. */
  private checkerPool: Pool | undefined
  /** A copy, as reading `process.env` is slow. */
  private readonly env = withSystemNames(process.env)

  constructor(
    public config: Config,
    private readonly log: Log,
    private readonly startedByEditor: boolean,
    private readonly editors = new KnownEditors(),
    readonly reuse: Reuse = new Reuse(
      {
        isOn: () => this.config.reuse_builds,
        servers: () =>
          this.instances.map(({ launch, router }) => ({ launch, options: router.settings.options })),
      },
      log,
    ),
  ) {
    this.configure(config)
  }

  /** Running instances keep the roots and the sharing key that they were started with. */
  configure(config: Config): void {
    this.config = config
    this.reaper.configure(config)
    this.checkerPool?.configure(configForCheckers(config))
    this.reconciler.soon()
  }

  get situation(): Situation {
    return this.reconciler.situation
  }

  get instances(): Instance[] {
    return [...this.facts.instances]
  }

  get checkers(): Instance[] {
    return this.checkerPool?.instances ?? []
  }

  get windowCount(): number {
    return this.facts.windows.size + this.onTrial.size
  }

  /** Works out what `admit` needs for a window from outside, which may be a query or may have no server on its PATH. */
  async planFor(window: Window, connect: Connect): Promise<QueryPlan> {
    const own = this.wishOf(window, connect)
    const plan =
      connect.query === undefined
        ? { wish: own }
        : await planQuery(own, connect.query, this.situation, (each) => this.modelOf(each))
    return { ...plan, callersEnv: own.env, wish: await withStandIn(plan.wish) }
  }

  /** Gives a window to the instance that it belongs on. Throws an error whose text is meant for the user. */
  admit(
    window: Window,
    connect: Connect,
    plan: QueryPlan = { wish: this.wishOf(window, connect) },
  ): Placement {
    if (this.isClosed) throw new Error('the daemon is stopping. Start the language server again.')
    const { wish, model, callersEnv: env = wish.env } = plan
    window.statedOptions = wish.options
    window.settingsChange = model?.window.settingsChange
    const caller = { env, umask: connect.confinement?.umask, subject: connect.query ?? '' }
    const placement = new Placement(window, wish, caller, this)
    this.placements.set(window, placement)
    this.editors.note(placement.launch, window)
    const restarted = this.restarts.take(placement)
    if (placement.launch.isOpaque) void this.placeAfterTrial(placement, restarted)
    else this.place(placement, restarted)
    return placement
  }

  readonly admitToChecker = (window: Window, connect: Connect, needsOwnVariables: boolean): Placement => {
    const log = prefixed(this.log, () => 'checker ')
    this.checkerPool ??= new Pool(
      configForCheckers(this.config),
      log,
      this.startedByEditor,
      undefined,
      this.reuse,
    )
    return this.checkerPool.admit(window, connect, {
      wish: { ...this.wishOf(window, connect), needsOwnVariables },
    })
  }

  /** Gives the windows of these instances new servers, and resolves once the old ones have ended. */
  async restart(instances: Instance[]): Promise<void> {
    const { facts } = this
    await Promise.all(
      instances.flatMap((each) => facts.membersOf(each)).map((each) => this.renewLaunch(each)),
    )
    const running = instances.filter((each) => facts.instances.has(each))
    const ends = running.map(
      (each) => new Promise<string | undefined>((tell) => facts.of(each).onRestarted.push(tell)),
    )
    const leavers = running.map((each) => (each.windows.size === 0 ? this.modelOf(each) : undefined))
    for (const each of running) askRestart(this.situation, each, facts.on(each))
    const renewed = running.flatMap((each, at) => {
      const leaver = leavers[at]
      return leaver ? this.reconciler.renew(each, leaver) : []
    })
    this.reconciler.soon()
    const obstacle = (await Promise.all(ends)).find(Boolean)
    if (obstacle) throw new Error(`some windows stay with the old server, because of ${obstacle}`)
    await Promise.all(renewed.map((each) => each.whenUp()))
  }

  /** The longest root that contains the path, paired with each instance that has that root. */
  containing(path: string): [Instance, string][] {
    const all = this.instances.flatMap((instance) =>
      [...new Set([...instance.worktrees.roots, ...instance.roots.slice(1)])]
        .filter((root) => isWithin(root, path))
        .map((root): [Instance, string] => [instance, root]),
    )
    const longest = Math.max(...all.map(([, root]) => root.length))
    return all.filter(([, root]) => root.length === longest)
  }

  async close(): Promise<void> {
    this.isClosed = true
    this.reaper.close()
    // All links close before any instance stops, as an agent's connection may have windows on several instances.
    for (const { window, instance } of [...this.facts.windows, ...this.onTrial])
      if (instance) closeClientLink(window)
      else window.link.close()
    await Promise.all([
      this.reconciler.close(),
      this.checkerPool?.close(),
      this.trials.close(),
      this.reuse.close(),
    ])
  }

  // What the reconciler needs.

  create({ window, launch: own }: Placement, like: Instance | undefined): Instance {
    // The base has been built, and a guest's worktree perhaps never.
    const keepsLaunch =
      like && (areOfOtherWorktrees(own, like.launch) || (like.launch.toolchain && !own.toolchain))
    const launch = keepsLaunch ? like.launch : own
    const siblings = this.instances.filter((each) => differingParts(each.launch, launch).length === 0)
    // Behind a script of another name, only a running server has told its habits.
    const told = siblings.find(({ isUp }) => isUp)?.router.server.habits
    const known = this.editors.of(launch)
    const present = siblings.flatMap(({ windows }) => [...windows]).filter(({ role }) => role !== 'query')
    const editors = [...present.map(({ features }) => features), ...known.editors]
    const offer = offerServing(window, editors, told ?? known.habits)
    const habits = told ?? launch.habits
    const origin = { launch, first: window, habits, offer, inherited: like?.router.settings.options }
    this.reaper.makeRoom()
    return new Instance(origin, this.log, this)
  }

  findRoom(like: Instance, done: (whyNot: string | undefined) => void): void {
    void this.reaper.whyNoRoom(like).then(done)
  }

  reconciled(): void {
    // A checker without a window stays while its worktree has a guest, whose next check then starts at once.
    for (const checker of this.checkers)
      if (
        checker.windows.size === 0 &&
        !this.instances.some(({ worktrees }) => worktrees.overlayOf(checker.folder))
      )
        void this.checkerPool?.stop(checker, 'no window needs it')
    if (this.windowCount === 0) this.onEmpty()
  }

  // What happens to windows.

  placementOf(window: Window): Placement {
    const placement = this.placements.get(window)
    if (!placement) throw new Error(`${String(window)} was never admitted`)
    return placement
  }

  foldersChanged(window: Window, event: unknown): void {
    const placement = this.placementOf(window)
    const { instance } = placement
    placement.folders = changedFolders(placement.folders, event)
    // An editor may remove its only folder just before it adds another.
    if (!instance || placement.folders.length === 0 || !this.hasOtherLaunch(placement, 'folders')) return
    const mayAdapt = instance.users.length === 1 && !window.overlay
    this.changed(placement, { of: 'folders', mayAdapt, mayWait: placement.hasOnlyAddedFolders })
  }

  settingsChanged(window: Window): void {
    const placement = this.placementOf(window)
    const { instance } = placement
    if (!instance?.windows.has(window)) return
    const hasOtherLaunch = this.hasOtherLaunch(placement, 'settings')
    const others = [...instance.windows].filter((each) => each !== window)
    const { launch } = placement
    const conflict = instance.suitability.conflict(window, launch, others)
    if (!hasOtherLaunch && !conflict && !instance.suitability.shortfall(window)) return
    const isAlone = window.decidesSettingsOf(others) && !window.overlay
    const canFollow =
      launch.keyParts.roots === instance.launch.keyParts.roots && !!instance.router.settings.switched
    this.changed(placement, { of: 'settings', mayAdapt: isAlone && canFollow })
    if (placement.instance === instance && !window.isAgent)
      for (const other of others) this.placementOf(other).borrow(window.options, instance.launch)
  }

  mustMove(placement: Placement, of: 'folders' | 'variables'): void {
    this.changed(placement, { of })
  }

  abandoned(placement: Placement): void {
    this.facts.left(placement)
    this.reconciler.soon()
  }

  windowLeft(instance: Instance, window: Window, politely: boolean): void {
    const placement = this.placementOf(window)
    placement.endCheckers()
    this.editors.note(placement.launch, window, dig(instance.router.server.result, 'serverInfo', 'name'))
    if (politely) this.restarts.shutDown(placement, instance)
    this.abandoned(placement)
  }

  // What happens to instances.

  expectedAt(instance: Instance): Window[] {
    return this.facts.headingTo(instance).map(({ window }) => window)
  }

  split(instance: Instance, windows: Window[], reason: SplitReason): void {
    const placements = windows.map((window) => this.placementOf(window))
    keepApart(this.situation, instance, placements, reason)
    this.reconciler.soon()
  }

  /** It waits first, as the server publishes a check's last results after it reports the check's end. */
  worked(instance: Instance): void {
    this.reconciler.soon()
    setTimeout(() => this.compareVariables(instance), LAST_RESULTS_MS).unref()
  }

  /** Which variables matter is known only once a load or a check has read them, and a window may have joined before. */
  compareVariables(instance: Instance): void {
    const { freshness } = instance
    for (const placement of this.facts.on(instance)) {
      const { window, launch, facts } = placement
      if (facts.heading || facts.change || window.role === 'query') continue
      const why = placement.isEarly ? freshness.whyRetry(window, launch) : undefined
      placement.isEarly &&= !freshness.checking.hasStartedUp
      if (!why && !instance.variables.apart(launch)) continue
      if (why) {
        noteRefusal(this.situation, placement, instance, { kind: 'key', why })
        this.facts.of(instance).outdated = why
      }
      this.changed(placement, { of: 'variables' })
    }
  }

  sharingEnded(instance: Instance, root: string, why: string): void {
    instance.log.info(`cannot answer for ${root}, as ${why}`)
    for (const placement of instance.worktrees.windowsOf(root).map((window) => this.placementOf(window))) {
      // Usually the agent's worktree is being removed, and a server started there would load the enclosing one.
      if (placement.isDispensable && !placement.isBusy) placement.window.link.close()
      else loseBase(this.situation, placement, why)
    }
    instance.worktrees.removeIfIdle(root)
    this.reconciler.soon()
  }

  stop(instance: Instance, reason: string, problem?: string): Promise<void> {
    return this.reconciler.stop(instance, reason, problem)
  }

  private wishOf({ params, statedOptions: options }: Window, connect: Connect): Wish {
    const env = launchEnvironment(connect, this.env, this.startedByEditor, this.config.pass_environment)
    return { connect, env, folders: startingFolders(params, connect.cwd), options }
  }

  /** `restarted` is an instance that the window's editor has just shut down, in order to get a new server. */
  private place(placement: Placement, restarted: Instance | undefined): void {
    if (restarted) askRestart(this.situation, restarted, [placement])
    this.facts.windows.add(placement)
    try {
      this.reconciler.settle(placement)
    } catch (error) {
      placement.leave()
      throw error
    }
  }

  private async placeAfterTrial(placement: Placement, restarted: Instance | undefined): Promise<void> {
    const { window } = placement
    this.onTrial.add(placement)
    try {
      placement.replan(await this.trials.run(placement.launch))
      if (placement.isPresent && !this.isClosed) this.place(placement, restarted)
    } catch (error) {
      window.send(refusal(window.initializeId, errorText(error)))
      placement.leave()
      window.link.close()
    }
    this.onTrial.delete(placement)
    this.reconciler.soon()
  }

  /** The executable may have been upgraded, and a launcher may now start something else. */
  private async renewLaunch(placement: Placement): Promise<void> {
    const { connect, env, folders, options } = placement
    const planned = planLaunch({ connect, env, folders, options }, this.config)
    placement.replan(planned.isOpaque ? await this.trials.run(planned) : undefined)
  }

  /** The instance's last active window, or else the last one to have left. */
  private modelOf(instance: Instance): Placement | undefined {
    const window = lastActive(instance.windows)
    return window ? this.placementOf(window) : this.facts.leaversOf(instance).at(-1)
  }

  /** Only roots and options count: an upgraded executable or a changed config moves no initialized window. */
  private hasOtherLaunch(placement: Placement, changed: 'folders' | 'settings'): boolean {
    const before = placement.launch
    try {
      placement.replan()
    } catch (error) {
      const text = `ra-multiplex: this window keeps its earlier ${changed}, as ${errorText(error)}`
      placement.window.showMessage(MessageType.Error, text)
    }
    return differingParts(before, placement.launch).some((part) => part === 'roots' || optionOf(part))
  }

  private changed(placement: Placement, change: Omit<Change, 'at'>): void {
    noteChange(this.situation, placement, change)
    this.reconciler.settle(placement)
  }
}
