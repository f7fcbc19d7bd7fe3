import type { Config } from '../../config/schema.js'
import { changedFolders, startingFolders } from '../../protocol/folders.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import { refusal } from '../../protocol/handshake.js'
import { errorText, MessageType } from '../../protocol/message.js'
import { isWithin } from '../../protocol/uri.js'
import { withSystemNames } from '../../system/programs.js'
import { prefixed, type Log, type SplitReason } from '../endpoints/ports.js'
import { lastActive, type Window } from '../endpoints/window.js'
import { Trials } from '../process/trial.js'
import type { Arrival } from '../routing/router.js'
import { launchEnvironment } from '../workspace/environment.js'
import {
  areOfOtherWorktrees,
  differingParts,
  planLaunch,
  withStandIn,
  type Launch,
} from '../workspace/launch.js'
import { Checkers } from './checkers.js'
import { closeClientLink } from '../instance/dismissal.js'
import { Environments } from './environments.js'
import { FolderMoves } from './folder-moves.js'
import { comparedWith, findBase } from './hosts.js'
import { Instance, type InstanceOwner } from '../instance/instance.js'
import { Merges } from './merges.js'
import { lossesOf, offerFor } from '../instance/offers.js'
import { Placement, type PlacementOwner } from './placement.js'
import { planQuery, type QueryPlan } from './queries.js'
import { Reaper } from './reaper.js'
import { EditorRestarts } from './restarts.js'
import { Splits, type SplitOwner } from './splits.js'
import { heirOf, Succession, whyStaying } from './succession.js'

/** The instances, and which window belongs on which. */
export class Pool implements InstanceOwner, PlacementOwner {
  /** Called when the last window has left. */
  onEmpty: () => void = () => {}
  isClosed = false
  readonly checkers: Checkers = new Checkers(
    () => this.config,
    (config) =>
      new Pool(
        config,
        prefixed(this.log, () => 'checker '),
        this.startedByEditor,
      ),
  )
  private readonly all = new Set<Instance>()
  private readonly placements = new WeakMap<Window, Placement>()
  /**
   * By instance, the window that left it last. Restarts and queries use its options while the instance has no window.
   */
  private readonly lastLeavers = new WeakMap<Instance, Placement>()
  private readonly restarts = new EditorRestarts()
  private readonly succession = new Succession((window, to) =>
    this.placements.get(window)?.moveTo(to, 'unasked'),
  )
  private readonly folderMoves = new FolderMoves(this.succession, (placement) => this.placeAgain(placement))
  private readonly environments = new Environments(
    (window) => this.placements.get(window),
    (placement) => this.placeAgain(placement),
  )
  private readonly splitOwner: SplitOwner = {
    config: () => this.config,
    all: () => this.instances,
    siblingsOf: (instance) =>
      heirOf(instance) ? [] : this.withKey(instance.launch).filter((each) => each !== instance),
    suits: (instance, window, from) =>
      !whyStaying(window, from, instance) && !this.whyOutdated(instance, window, from.launch),
    create: (windows, from) => this.createFor(windows, from),
  }
  private readonly splits = new Splits(this.splitOwner, this.succession)
  private readonly merges = new Merges(this.splitOwner, (window, to) =>
    this.placements.get(window)?.moveTo(to, 'merged'),
  )
  private readonly reaper = new Reaper(
    () => this.instances,
    (instance) => this.expectedAt(instance),
    () => this.merges.review(),
  )
  private readonly trials = new Trials()
  /** The windows that wait for the trial run of their launcher. */
  private readonly unplaced = new Set<Placement>()
  private readonly stopping = new Set<Promise<void>>()
  /** A copy, as reading `process.env` is slow. */
  private readonly env = withSystemNames(process.env)

  constructor(
    public config: Config,
    private readonly log: Log,
    private readonly startedByEditor: boolean,
  ) {
    this.configure(config)
  }

  /** Running instances keep the roots and the sharing key that they were started with. */
  configure(config: Config): void {
    this.config = config
    this.reaper.configure(config)
  }

  get instances(): Instance[] {
    return [...this.all]
  }

  get timeoutSeconds(): number | false {
    return this.config.instance_timeout
  }

  get windowCount(): number {
    return this.instances.reduce((count, { windows }) => count + windows.size, this.unplaced.size)
  }

  /** Gives a window to the instance that it belongs on. Throws an error whose text is meant for the user. */
  admit(window: Window, connect: Connect, needsOwnVariables = false): Placement {
    if (this.isClosed) throw new Error('the daemon is stopping. Start the language server again.')
    const env = launchEnvironment(connect, this.env, this.startedByEditor, this.config.pass_environment)
    const own = {
      connect,
      env,
      folders: startingFolders(window.params, connect.cwd),
      options: window.options,
      needsOwnVariables,
    }
    const { wish, host, model }: QueryPlan =
      connect.query === undefined
        ? { wish: own }
        : planQuery(own, connect.query, this.instances, (each) => this.modelOf(each), this.config)
    window.options = wish.options
    window.settingsChange = model?.window.settingsChange
    const caller = { env, umask: connect.confinement?.umask, subject: connect.query ?? '' }
    const placement = new Placement(window, withStandIn(wish), caller, this)
    this.placements.set(window, placement)
    const restarted = this.restarts.take(placement)
    const place = (): void => {
      this.place(placement, restarted, host)
      // The editor came back with other settings and got another instance, so its old one is not needed.
      if (restarted?.windows.size === 0) void restarted.stop('its editor has restarted it')
    }
    if (placement.launch.isOpaque) void this.afterTrial(placement, place)
    else place()
    return placement
  }

  /** Finds out what the window's launcher starts, and then places the window, unless it has left. */
  private async afterTrial(placement: Placement, place: () => void): Promise<void> {
    const { window } = placement
    this.unplaced.add(placement)
    try {
      placement.replan(await this.trials.run(placement.launch))
      if (placement.isPresent && !this.isClosed) place()
    } catch (error) {
      window.send(refusal(window.initializeId, errorText(error)))
      placement.leave()
      window.link.close()
    }
    this.unplaced.delete(placement)
    if (this.windowCount === 0) this.onEmpty()
  }

  /** Gives the instance's windows a new server, with the options and environment of the last active window. */
  async restart(instance: Instance): Promise<void> {
    const placement = this.modelOf(instance)
    if (!placement) return
    const { connect, env, options } = placement
    const folders = this.isGuest(placement.window, instance.launch) ? instance.roots : placement.folders
    const wish = { connect, env, options, folders, needsOwnVariables: placement.needsOwnVariables }
    const planned = planLaunch(wish, this.config)
    const launched = planned.isOpaque ? await this.trials.run(planned) : undefined
    if (instance.ended !== undefined) return
    const launch = planLaunch({ ...wish, launched }, this.config)
    if (launched?.folder === placement.launch.folder) placement.replan(launched)
    const successor = this.create(placement.window, launch, instance)
    successor.splitReason = instance.splitReason
    successor.unsharedBecause = instance.unsharedBecause
    const replaced = this.succession.begin(instance, successor, 'it was asked to restart')
    successor.start()
    const obstacle = await replaced
    await successor.whenUp()
    if (obstacle) throw new Error(`some windows stay with the old server, because of ${obstacle}`)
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
    for (const { windows } of this.instances) for (const window of [...windows]) closeClientLink(window)
    for (const { window } of this.unplaced) window.link.close()
    for (const instance of this.instances) void instance.stop('the daemon is stopping')
    await Promise.all([...this.stopping, this.checkers.close(), this.trials.close()])
  }

  foldersChanged(window: Window, event: unknown): void {
    const placement = this.placements.get(window)
    if (!placement) return
    placement.folders = changedFolders(placement.folders, event)
    // An editor may remove its only folder just before it adds another.
    if (placement.folders.length > 0) this.replace(placement, 'folders')
  }

  settingsChanged(window: Window): void {
    const placement = this.placements.get(window)
    if (placement?.instance?.windows.has(window)) this.replace(placement, 'settings')
  }

  split(instance: Instance, windows: Window[], reason: SplitReason): void {
    if (!this.isClosed) this.splits.request(instance, windows, reason)
  }

  whyUnsplit(instance: Instance): string | undefined {
    return this.splits.whyUnsplit(instance)
  }

  expectedAt(instance: Instance): Window[] {
    const replaced = this.instances.filter((old) => heirOf(old) === instance)
    const followers = replaced.flatMap(({ windows }) => [...windows])
    return [
      ...followers,
      ...this.splits.expectedAt(instance),
      ...this.folderMoves.expectedAt(instance),
    ].filter((window) => !instance.windows.has(window))
  }

  windowLeft(instance: Instance, window: Window, politely: boolean): void {
    const placement = this.placements.get(window)
    placement?.endCheckers()
    if (placement) this.lastLeavers.set(instance, placement)
    if (placement && politely) this.restarts.shutDown(placement, instance)
    heirOf(instance)?.rest.left(window)
    setImmediate(() => {
      this.tidy(instance)
      this.checkers.endUnused(this.instances)
      if (this.windowCount === 0) this.onEmpty()
    })
  }

  isGuest(window: Window, launch: Launch): boolean {
    const own = this.placements.get(window)?.launch
    return own !== undefined && areOfOtherWorktrees(own, launch)
  }

  placementOf(window: Window): Placement {
    const placement = this.placements.get(window)
    if (!placement) throw new Error(`${String(window)} was never admitted`)
    return placement
  }

  giveOwnVariables(placement: Placement): void {
    placement.instance?.log.info(`${String(placement.window)} moves, as its command needs its own variables`)
    placement.needsOwnVariables = true
    placement.replan()
    this.placeAgain(placement)
  }

  worked(instance: Instance): void {
    this.environments.reviewSoon(instance)
  }

  sharingEnded(instance: Instance, root: string, reason: string): void {
    if (this.isClosed || instance.ended !== undefined) return
    instance.log.info(`cannot answer for ${root}, as ${reason}`)
    for (const window of instance.worktrees.windowsOf(root)) {
      const placement = this.placements.get(window)
      placement?.refusals.set(instance.folder, comparedWith(reason, instance))
      // Usually the agent's worktree is being removed, and a server started there would load the enclosing one.
      if (placement?.isDispensable && !placement.isBusy) window.link.close()
      else if (placement) this.place(placement)
    }
    if (instance.worktrees.roots.includes(root)) void instance.stopRoot(root, 'its windows have moved')
  }

  retired(instance: Instance, stopped: Promise<void>): void {
    this.all.delete(instance)
    const left = this.withKey(instance.launch).filter(({ hasCulprit }) => !hasCulprit)
    // New windows join only an instance that was not split off. If that one has ended, a split one takes its role.
    if (left[0] && left.every(({ splitReason }) => splitReason)) left[0].splitReason = undefined
    this.stopping.add(stopped)
    void stopped.then(() => this.stopping.delete(stopped))
  }

  /** The instance's last active window, or else the last one to have left. */
  private modelOf(instance: Instance): Placement | undefined {
    const window = lastActive(instance.windows)
    return window ? this.placements.get(window) : this.lastLeavers.get(instance)
  }

  /** The instances of a sharing key, except those that are being replaced. */
  private withKey(launch: Launch): Instance[] {
    return this.instances.filter((each) => !heirOf(each) && differingParts(each.launch, launch).length === 0)
  }

  /** Of the instances that a window with this launch could share: `preferred`, or the newest that was not split off. */
  private find(launch: Launch, window: Window, preferred?: Instance): Instance | undefined {
    const able = this.withKey(launch).filter((each) => !each.conflict(window))
    return able.find((each) => each === preferred) ?? able.findLast(({ splitReason }) => !splitReason)
  }

  /** `restarted` is an instance that the window's editor has just shut down, in order to get a new server. */
  private place(placement: Placement, restarted?: Instance, preferred = restarted): void {
    const instance = this.choose(placement, restarted, preferred)
    // A guest that has to leave its base did not ask for the new server's load.
    const hasLoaded =
      placement.refusals.size > 0 || (instance.joins > 0 && instance.router.activity.hasEverLoaded)
    this.move(placement, instance, hasLoaded ? 'unasked' : 'asked')
  }

  /** Moves an initialized window. It did not ask for a load, as a private server would have gone on answering. */
  private placeAgain(placement: Placement): void {
    const from = placement.instance
    this.move(placement, this.choose(placement), 'unasked')
    if (from) this.tidy(from)
  }

  private move(placement: Placement, instance: Instance, arrival: Arrival): void {
    this.environments.joining(placement, instance)
    placement.moveTo(instance, arrival)
    this.reaper.makeRoom()
    this.checkers.endUnused(this.instances)
  }

  /** The instance that a window belongs on. It is made if need be, and replaces one that is outdated. */
  private choose(placement: Placement, restarted?: Instance, preferred = restarted): Instance {
    const { window, launch: own } = placement
    const mayVisit = this.config.share_worktrees && this.withKey(own).length === 0
    const { base, whyNot } = mayVisit ? findBase(placement, this.instances, restarted !== undefined) : {}
    const launch = base ?? own
    const current = this.find(launch, window, preferred)
    const losses = current ? lossesOf(window, current.router.server) : []
    const outdated =
      current && (restarted ? 'an editor restarted it' : this.whyOutdated(current, window, own))
    const why = outdated ?? (losses[0] && `${String(window)} differs in ${losses[0]}`)
    // The old offer is merged in only if other windows may need it. Otherwise the offer is a private server's.
    const before =
      current && (current.users.length > 0 || (losses.length > 0 && !restarted)) ? current : undefined
    const instance = current && !why ? current : this.create(window, launch, before)
    instance.unsharedBecause ??= whyNot ?? current?.unsharedBecause
    instance.log.debug?.(
      current && !why
        ? `${String(window)} is placed here, as ${base ? 'its worktree seems to load the same' : 'it has the same sharing key'}`
        : `${String(window)} gets a new instance, as ${why ?? whyNot ?? this.whyApart(instance, window)}`,
    )
    if (current && why) {
      instance.splitReason = current.splitReason
      void this.succession.begin(current, instance, why, !outdated)
      // Windows that still wait for their `initialize` result move at once, so as not to wait for two servers.
      const waiting = restarted ? [] : [...current.windows].filter(({ phase }) => phase === 'waiting')
      for (const other of waiting) this.placements.get(other)?.moveTo(instance)
    }
    return instance
  }

  /** For the log: why a window could join none of the instances that existed before `own` was made for it. */
  private whyApart(own: Instance, window: Window): string {
    const [conflict] = this.withKey(own.launch).flatMap(
      (each) => (each !== own && each.conflict(window)) || [],
    )
    const [parts] = this.instances
      .filter((each) => each.folder === own.folder)
      .map((each) => differingParts(each.launch, own.launch).join(', '))
      .filter(Boolean)
    const difference = conflict ?? parts
    return difference ? `it differs from another in ${difference}` : 'there is none that it could join'
  }

  private whyOutdated(instance: Instance, window: Window, launch: Launch): string | undefined {
    const lacked = instance.router.settings.switched?.lacks(window)
    return lacked ? `${String(window)} sets ${lacked}` : instance.whyStale(window, launch)
  }

  /** Makes an instance like `from` for some of its windows. */
  private createFor(windows: Window[], from: Instance): Instance {
    const [first] = windows
    if (!first) throw new Error('there is no window to move')
    const instance = this.create(first, from.launch, from)
    this.reaper.makeRoom()
    return instance
  }

  /** Makes an instance whose offer also serves every window that `before` serves. */
  private create(first: Window, launch: Launch, before: Instance | undefined): Instance {
    const { habits, offer } = before?.router.server ?? { habits: launch.habits, offer: first.resumed?.offer }
    // For a guest, the base's options are kept, so that the new server finds the last one's build output.
    const inherited = this.isGuest(first, launch)
      ? (before ?? this.withKey(launch)[0])?.router.settings.options
      : undefined
    const origin = { launch, first, habits, offer: offerFor(first, habits, offer), inherited }
    const instance = new Instance(origin, this.log, this)
    this.all.add(instance)
    return instance
  }

  /** Moves a window whose folders or settings have changed, if it now belongs elsewhere. */
  private replace(placement: Placement, changed: 'folders' | 'settings'): void {
    const { window, instance: old } = placement
    if (!old) return
    try {
      const launch = planLaunch(placement, this.config)
      // Only roots and options count: an upgraded executable or a changed config moves no initialized window.
      const present = window.overlay ? placement.launch : old.launch
      const parts = differingParts(present, launch).filter((name) => /^(roots|option )/.test(name))
      placement.launch = launch
      const { switched } = old.router.settings
      const conflict = old.conflict(window)
      if (changed === 'folders') this.folderMoves.callOff(placement)
      if (parts.length === 0 && !conflict && !switched?.lacks(window)) return
      const other = this.find(launch, window)
      if (changed === 'folders') return this.followFolders(placement, old, other)
      const mayStay =
        old.windows.size === 1 && !window.overlay && !parts.includes('roots') && (switched || !conflict)
      if (mayStay && (!other || other === old)) return old.takeOptions(launch, parts)
      this.place(placement)
      if (old.joins === 1) void old.stop('its only window had other settings')
      else this.tidy(old)
    } catch (error) {
      window.showMessage(
        MessageType.Error,
        `ra-multiplex: this window keeps its earlier ${changed}, as ${errorText(error)}`,
      )
    }
  }

  /** `other` is an existing instance for the window's new folders, if there is one. */
  private followFolders(placement: Placement, old: Instance, other: Instance | undefined): void {
    const isAlone = old.users.length === 1 && !placement.window.overlay && !heirOf(old)
    if (isAlone && !other && old.takeRoots(placement.launch)) return
    const endOld = (): void => {
      if (old.joins === 1 && old.users.length === 0) void old.stop('its only window has other folders')
    }
    if (!this.folderMoves.mayWait(placement, old)) return (this.placeAgain(placement), endOld())
    this.folderMoves
      .begin(placement, old, this.choose(placement))
      .then(endOld, (error: unknown) => old.log.error(`a window could not be moved: ${errorText(error)}`))
  }

  /** Stops an instance without windows if it has a successor, or is itself a successor whose load has failed. */
  private tidy(instance: Instance): void {
    if (instance.ended !== undefined || instance.windows.size > 0) return
    const hasFailedAsHeir =
      instance.router.activity.hasFailed && this.instances.some((old) => heirOf(old) === instance)
    if (heirOf(instance) || hasFailedAsHeir) void instance.stop('another instance serves in its place')
  }
}
