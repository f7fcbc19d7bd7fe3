// Makes the pool fit the plan. No other code creates an instance, moves a window or stops a server.
import type { Config } from '../../config/schema.js'
import { Alarm } from '../../util/alarm.js'
import type { Clock } from '../../util/clock.js'
import type { Instance } from '../instance/instance.js'
import type { Arrival } from '../routing/router.js'
import { POOL_MS } from './durations.js'
import type { Facts, Heading } from './facts.js'
import { areRelated, isNeighbour, reasonBetween, SPLIT_REASONS, whyWorse, type Situation } from './fit.js'
import type { Placement } from './placement.js'
import { plan, type Plan, type Step } from './plan.js'
import {
  endFacts,
  endSeparation,
  giveUpMove,
  isOptional,
  refuse,
  refuseIfUnlike,
  turnDown,
} from './records.js'

export interface World {
  readonly clock: Clock
  readonly config: Config
  /** Makes an instance for this window, and starts no process yet. */
  create(placement: Placement, like: Instance | undefined): Instance
  /** Calls back with the reason if the machine has no room for another server like this one. */
  findRoom(like: Instance, done: (whyNot: string | undefined) => void): void
  /** Instances or windows may have come or gone. */
  reconciled(): void
}

type Move = Extract<Step, { to: Instance }>

export class Reconciler {
  private readonly alarm: Alarm
  private readonly stopping = new Set<Promise<void>>()
  private isClosed = false

  constructor(
    private readonly facts: Facts,
    private readonly world: World,
  ) {
    this.alarm = new Alarm(world.clock, () => this.run())
  }

  get situation(): Situation {
    return { facts: this.facts, config: this.world.config, now: this.world.clock.now() }
  }

  /** The facts have changed. The caller may be in the middle of a window's message, so nothing moves before it returns. */
  soon(): void {
    this.ringIn(0)
  }

  /** Like `soon`, but this window's own step is begun now, so that its next request goes to the right server. */
  settle(placement: Placement): void {
    this.soon()
    for (let hasActed = !this.isClosed; hasActed;) {
      const step = plan(this.situation).steps.get(placement)
      hasActed = step !== undefined && step.kind !== 'merge' && this.take(placement, step, false)
    }
  }

  /** `reason` is for the log, and `problem` for the windows. Resolves once the processes are gone. */
  stop(instance: Instance, reason: string, problem = reason): Promise<void> {
    if (!this.facts.instances.delete(instance)) return instance.stop(reason)
    const stopped = instance.stop(reason, problem)
    for (const placement of this.facts.headingTo(instance)) giveUpMove(this.situation, placement, problem)
    this.stopping.add(stopped)
    void stopped.then(() => {
      this.stopping.delete(stopped)
      for (const tell of this.facts.of(instance).onRestarted.splice(0)) tell()
    })
    this.soon()
    return stopped
  }

  /** Stops one root: a worktree among several, or else the instance. */
  async stopRoot(instance: Instance, path: string, reason: string): Promise<void> {
    const root = instance.roots.includes(path) ? instance.folder : path
    if (instance.worktrees.roots.every((each) => each === root)) return this.stop(instance, reason)
    instance.dropWorktree(root, reason)
    this.soon()
  }

  /** Replaces a server that has no window. Its leaver then counts as the new one's. */
  renew(instance: Instance, leaver: Placement): Instance {
    const successor = this.create(leaver, instance)
    leaver.instance = successor
    this.facts.of(successor).leavers.set(successor.folder, leaver)
    successor.start()
    return successor
  }

  async close(): Promise<void> {
    this.isClosed = true
    this.alarm.cancel()
    for (const instance of [...this.facts.instances]) void this.stop(instance, 'the daemon is stopping')
    await Promise.all(this.stopping)
  }

  private ringIn(ms: number): void {
    if (!this.isClosed) this.alarm.ringBy(this.world.clock.now() + ms)
  }

  private run(): void {
    const { facts } = this
    const all = [...facts.instances]
    // Set first, so that an error in one step does not end all planning.
    if (all.some((a) => all.some((b) => areRelated(a, b)))) this.ringIn(POOL_MS.review)
    endFacts(this.situation)
    let next = plan(this.situation)
    while (this.carryOut(next)) next = plan(this.situation)
    // A server counts as outdated only while its windows have somewhere to go.
    for (const instance of facts.instances)
      if (!facts.on(instance).some((each) => next.steps.has(each))) facts.of(instance).outdated = undefined
    const isWaiting = ({ instance, facts }: Placement): boolean =>
      !instance || !!facts.heading || !!facts.change || facts.apart?.from === instance
    if ([...facts.windows].some(isWaiting)) this.ringIn(POOL_MS.poll)
    this.world.reconciled()
  }

  /** Takes the first step that can be taken now, and returns whether there was one. The plan is then out of date. */
  private carryOut({ steps, stops, looks }: Plan): boolean {
    if (
      looks.some(([{ launch, instance: from }, to]) => to.suitability.lookAt(launch, from, () => this.soon()))
    )
      return true
    for (const placement of this.facts.windows)
      if (this.hasLostTarget(placement, steps.get(placement))) return true
    for (const [instance, why] of stops) return (void this.stop(instance, why), true)
    const creates = [...steps].filter(([, { kind }]) => kind === 'create')
    // Guests lose their base when it changes, and it may then be like another. Its server goes before theirs comes.
    const isHurried = creates.some(([{ facts }]) => facts.change?.of === 'base')
    const others = [...steps].filter(([, { kind }]) => kind !== 'create')
    return [...others, ...creates].some(([placement, step]) => this.take(placement, step, isHurried))
  }

  private hasLostTarget(placement: Placement, step: Step | undefined): boolean {
    const { heading } = placement.facts
    if (!heading || (step && 'to' in step && step.to === heading.to)) return false
    // Another try would end the same, and each costs a load.
    const worse = whyWorse(placement, heading.to)
    if (step?.kind === 'create' && (worse || heading.startedFor === placement.launch))
      giveUpMove(this.situation, placement, worse?.why ?? step.why)
    else this.facts.callOff(placement)
    return true
  }

  /** Returns whether the facts have changed. */
  private take(placement: Placement, step: Step, isHurried: boolean): boolean {
    const { facts } = placement
    if (step.kind === 'create') return this.startFor(placement, step)
    if ('to' in step) return this.approach(placement, step, isHurried)
    if (step.kind === 'stay' || placement.adapt()) facts.change = undefined
    else if (facts.change) facts.change.mayAdapt = false
    return true
  }

  private create(placement: Placement, like: Instance | undefined): Instance {
    const instance = this.world.create(placement, like)
    this.facts.add(instance)
    return instance
  }

  private startFor(placement: Placement, { like, when, why }: Step & { kind: 'create' }): boolean {
    if (this.isWaitingToCreate(placement)) return false
    if (like && refuseIfUnlike(this.situation, placement, like)) return true
    const to = this.create(placement, like)
    to.log.debug?.(`${String(placement.window)} gets a new instance, as ${why}`)
    if (when === 'now') this.move(placement, to)
    else {
      this.head(placement, to, false).startedFor = placement.launch
      to.start()
    }
    return true
  }

  private isWaitingToCreate({ instance: from, facts: { change, apart } }: Placement): boolean {
    if (!from) return false
    if (change?.of === 'base' && this.world.clock.now() < change.at + POOL_MS.comparison)
      return [...this.facts.instances].some(
        (each) =>
          (each === from || areRelated(from, each)) &&
          (each.isComparing || this.facts.on(each).some(({ facts }) => facts.heading)),
      )
    if (change || apart?.from !== from || !isOptional(apart.reason) || apart.room === 'enough') return false
    if (apart.room === 'unasked') {
      apart.room = 'asked'
      this.world.findRoom(from, (whyNot) => {
        if (whyNot) turnDown(this.situation, apart, whyNot, POOL_MS.retry)
        else apart.room = 'enough'
        this.soon()
      })
    }
    return true
  }

  private head(placement: Placement, to: Instance, mustSettle: boolean): Heading {
    const { facts, window, instance: from } = placement
    if (facts.heading?.to === to) return facts.heading
    this.facts.callOff(placement)
    if (from && facts.apart?.from === from)
      from.log.info(
        `${String(window)} will move to another instance, as ${SPLIT_REASONS[facts.apart.reason]}`,
      )
    return (facts.heading = { to, notBefore: this.world.clock.now() + (mustSettle ? POOL_MS.settle : 0) })
  }

  private approach(placement: Placement, step: Move, isHurried: boolean): boolean {
    const { instance: from, window, launch } = placement
    const { to } = step
    const isMerge = step.kind === 'merge'
    const isDue =
      !from ||
      (isMerge ? window.phase === 'waiting' || !placement.isPresent : step.when === 'now') ||
      this.isReady(placement, from, step, isHurried)
    if (!isDue || !this.hasLooked(placement, to, !isMerge && step.when === 'now')) return false
    // A newer server of the same folder has read all that this one has.
    const isNewer = from?.folder === to.folder && this.facts.of(to).serial > this.facts.of(from).serial
    if (!(isNewer && (isMerge || step.when === 'warm')) && refuse(this.situation, placement, to, !isMerge))
      return true
    if (from && !placement.isPresent) this.facts.forget(placement, from)
    else {
      const why = isNeighbour(launch, to)
        ? 'its worktree seems to load the same'
        : 'it has the same sharing key'
      if (isMerge) to.log.info(`${String(window)} moves here, so that its own server can end`)
      else to.log.debug?.(`${String(window)} is placed here, as ${why}`)
      this.move(placement, to, isMerge)
    }
    return true
  }

  /** Whether the instance has just looked at the disk; if not, it begins to. With `mustWait`, the window's requests do. */
  private hasLooked({ facts, instance: from, window }: Placement, to: Instance, mustWait: boolean): boolean {
    if (facts.look?.at === to) return facts.look.hasEnded
    const looking = to.look()
    if (!looking) return true
    const look = (facts.look = { at: to, hasEnded: false as boolean })
    const release = mustWait ? from?.hold(window) : undefined
    void looking.finally(() => {
      look.hasEnded = true
      try {
        if (!this.isClosed) this.run()
      } finally {
        if (facts.look === look) facts.look = undefined
        release?.()
      }
    })
    return false
  }

  /** Whether a window that has a working server may move now. */
  private isReady(placement: Placement, from: Instance, { kind, to }: Move, isHurried: boolean): boolean {
    const { window } = placement
    const now = this.world.clock.now()
    const isOutdated = this.facts.of(from).outdated !== undefined
    // The windows of a server that is being replaced follow as soon as they can. Other reasons may come back.
    const mustSettle = kind === 'merge' && !isOutdated && from.hasEverLoaded && to.hasBeenWarm
    const heading = this.head(placement, to, mustSettle)
    const isEarly = now < heading.notBefore
    // An agent would be waiting for a load on its own server too.
    if (isHurried && mustSettle && window.isAgent ? !to.isUp : !to.isWarm) return false
    if (to.variables.learning) return false
    // A server that has only just seen a change may be stale until it begins to load.
    if (isEarly && (!isHurried || !this.hasLooked(placement, to, false))) return false
    if (isEarly && to.whyStale(window, placement.launch)) return false
    heading.keepsDiagnostics ||=
      kind === 'merge' && from.folder === to.folder && !!reasonBetween(this.situation, from, to)
    if (heading.keepsDiagnostics) {
      if (!from.hasReportedAll) return false
    } else if (heading.rehearsal !== 'done' && from.isUp && from.folder === to.folder) {
      if (!heading.rehearsal) to.rehearse(window, () => ((heading.rehearsal = 'done'), this.soon()))
      heading.rehearsal ??= 'running'
      return false
    }
    heading.warmAt ??= now
    const work = from.workOf(window)
    return !work || (work === 'command' && isOutdated && now - heading.warmAt > POOL_MS.command)
  }

  private arrivalOf({ instance: from, window, facts, hasBeenServed }: Placement, to: Instance): Arrival {
    const isOwnDoing =
      !from || !hasBeenServed || window.phase === 'waiting' || facts.change?.of === 'settings'
    return !isOwnDoing ? 'unasked' : to.hasEverLoaded ? 'late' : 'asked'
  }

  private move(placement: Placement, to: Instance, isMerge = false): void {
    const { instance: from, facts, window } = placement
    const arrival = isMerge && facts.heading?.keepsDiagnostics ? 'merged' : this.arrivalOf(placement, to)
    if (from && isMerge) endSeparation(this.situation, from, to)
    if (facts.restart?.until === Infinity) facts.restart.until = this.world.clock.now() + POOL_MS.restart
    if (facts.heading?.to !== to) this.facts.callOff(placement)
    facts.change = facts.heading = undefined
    placement.moveTo(to, arrival)
    const root = to.worktrees.rootOf(window)
    for (const other of this.facts.instances) if (areRelated(to, other)) other.worktrees.removeIfIdle(root)
  }
}
