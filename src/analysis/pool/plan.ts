// From the facts to where each window should be. It changes nothing, and gives the same plan for the same facts.
import { isWithin } from '../../protocol/uri.js'
import type { Instance } from '../instance/instance.js'
import type { Misfit } from './facts.js'
import {
  areRelated,
  hasCulprit,
  isNeighbour,
  isTooOld,
  reasonApart,
  SPLIT_REASONS,
  whyNoMerge,
  whyUnfit,
  whyWorse,
  type Situation,
} from './fit.js'
import type { Placement } from './placement.js'
import { isUrgent } from './records.js'

/** `now`, or once the other server is `warm`. */
export type When = 'now' | 'warm'

/**
 * - `stay`: the window fits its instance, in spite of a change.
 * - `adapt`: its server can follow the change in the same process.
 * - `move`: it needs a place, and that instance can take it.
 * - `create`: it needs a place, and none can. `like` is an instance of which another process would do.
 * - `merge`: it could stay, but its server can end if it goes there. A leaver is only forgotten.
 */
export type Step =
  | { kind: 'stay' | 'adapt' }
  | { kind: 'move'; to: Instance; when: When }
  | { kind: 'create'; like: Instance | undefined; when: When; why: string }
  | { kind: 'merge'; to: Instance }

export interface Plan {
  /** A window without a step stays, or waits for one of the `looks`. */
  steps: Map<Placement, Step>
  /** The instances that nobody needs, and why. */
  stops: Map<Instance, string>
  /** The plan rests on what is known of these windows on these instances, so that should be kept up to date. */
  looks: [Placement, Instance][]
}

export function plan(situation: Situation): Plan {
  return new Planner(situation).plan()
}

/** Sorts by the first measure in which two items differ, lowest first. */
function sortedBy<Item>(items: Item[], measure: (item: Item) => (number | boolean)[]): Item[] {
  if (items.length < 2) return items
  const measures = new Map(items.map((item) => [item, measure(item).map(Number)]))
  const compare = (a: number[] = [], b: number[] = []): number =>
    a.map((value, at) => value - (b[at] ?? 0)).find(Boolean) ?? 0
  return items.toSorted((a, b) => compare(measures.get(a), measures.get(b)))
}

const isPerson = ({ window }: Placement): boolean => !window.isAgent
/** Other worktrees are made from the main one, and come and go. The guests of one that goes need a load. */
const isInMainWorktree = ({ launch: { checkout } }: Instance): boolean =>
  !!checkout && isWithin(checkout.top, checkout.repository)

class Planner {
  private readonly result: Plan = { steps: new Map(), stops: new Map(), looks: [] }
  /** By instance, the windows that are to be on it. */
  private readonly company = new Map<Instance, Placement[]>()
  /** The instances that this plan brings a window to. */
  private readonly targets = new Set<Instance>()
  /** Those that may turn out to be, and so are not emptied the other way round meanwhile. */
  private readonly awaited = new Set<Instance>()
  private readonly emptied = new Set<Instance>()

  constructor(private readonly situation: Situation) {
    for (const instance of situation.facts.instances) this.company.set(instance, [])
  }

  plan(): Plan {
    const { facts } = this.situation
    const leaving = new Map<Placement, When>()
    for (const placement of facts.windows) {
      const when = this.whenLeaving(placement)
      if (when) leaving.set(placement, when)
      else if (placement.instance) this.companyOf(placement.instance).push(placement)
    }
    // A new server is started in the base rather than for a guest, and as the last active window would start it.
    const inOrder = sortedBy([...leaving], ([{ facts, window }]) => [
      !facts.heading,
      !!window.overlay,
      -window.lastActive,
    ])
    for (const [placement, when] of inOrder) this.place(placement, when)
    for (const instance of sortedBy([...facts.instances], (each) => this.worthOf(each))) this.empty(instance)
    for (const instance of facts.instances) {
      const why = this.whyNeedless(instance)
      if (why) this.result.stops.set(instance, why)
    }
    return this.result
  }

  private companyOf(instance: Instance): Placement[] {
    return this.company.get(instance) ?? []
  }

  private send(placement: Placement, step: Step & { to: Instance }): void {
    this.result.steps.set(placement, step)
    this.targets.add(step.to)
    if (placement.isPresent) this.companyOf(step.to).push(placement)
  }

  /** Undefined if nothing is known that speaks against the window's instance. */
  private whenLeaving(placement: Placement): When | undefined {
    const { instance, facts } = placement
    const { change, apart } = facts
    if (!instance || (change && !change.mayWait)) return 'now'
    if (apart?.from === instance) return isUrgent(apart.reason) ? 'now' : 'warm'
    return change || isTooOld(this.situation, placement, instance) ? 'warm' : undefined
  }

  private whyNot(placement: Placement, to: Instance, when: When): Misfit | undefined {
    const company = this.companyOf(to)
    const { apart, change } = placement.facts
    if (to === placement.instance && change?.of === 'base')
      return { kind: 'worktree', why: 'it has lost its base' }
    const misfit = whyUnfit(this.situation, placement, to, company)
    if (misfit?.kind === 'unknown') this.result.looks.push([placement, to])
    if (misfit) return misfit
    if (apart?.from === to) return { kind: 'process', why: SPLIT_REASONS[apart.reason] }
    if (to === placement.instance) return undefined
    // Any other window may join one that was split off, and takes the same chance of a split as anywhere.
    const rival = (apart || hasCulprit(to, company)) && company.find((each) => reasonApart(placement, each))
    const reason = rival && reasonApart(placement, rival)
    if (reason) return { kind: 'apart', why: SPLIT_REASONS[reason] }
    return when === 'warm' ? whyWorse(placement, to) : undefined
  }

  /** The instances that might take the window, the best first. */
  private choicesFor({ launch, window, instance: present, facts: own }: Placement): Instance[] {
    const { facts, config } = this.situation
    // An optimistic visit to another worktree's server is no reason to give up one's own.
    const mayVisit = config.share_worktrees && !own.change?.mayAdapt
    const near = [...facts.instances].filter(
      (each) =>
        each.launch.keyParts.roots === launch.keyParts.roots || (mayVisit && isNeighbour(launch, each)),
    )
    return sortedBy(near, (each) => {
      const company = this.companyOf(each)
      const hasOnlyAgents = company.length > 0 && !company.some(isPerson)
      return [
        each !== present,
        each !== own.heading?.to,
        !!facts.of(each).outdated,
        each.folder !== launch.folder,
        !each.hasEverLoaded,
        // A query delays no person where it can help it.
        window.role === 'query' && !hasOnlyAgents,
        !own.apart && company.some(({ facts }) => facts.apart),
        window.hasNoSettings && !company.some(isPerson),
        !each.worktrees.roots.includes(launch.folder),
        !isInMainWorktree(each),
        company.length === 0,
        -facts.of(each).serial,
      ]
    })
  }

  private place(placement: Placement, when: When): void {
    const { steps } = this.result
    const misfits = new Map<Instance, Misfit>()
    for (const to of this.choicesFor(placement)) {
      const misfit = this.whyNot(placement, to, when)
      if (misfit?.kind === 'unknown') return
      if (misfit) misfits.set(to, misfit)
      else if (to !== placement.instance) return this.send(placement, { kind: 'move', to, when })
      else {
        this.companyOf(to).push(placement)
        return void steps.set(placement, { kind: 'stay' })
      }
    }
    if (placement.facts.change?.mayAdapt) return void steps.set(placement, { kind: 'adapt' })
    const [like] = [...misfits].find(([each, { kind }]) => kind === 'process' && each.windows.size > 0) ?? []
    const [first] = misfits.values()
    const why = !first
      ? 'there is none that it could join'
      : first.kind === 'key'
        ? `it differs from another in ${first.why}`
        : `another will not do: ${first.why}`
    steps.set(placement, { kind: 'create', like, when, why })
  }

  /** The windows that keep an instance alive, or without any, its leavers. */
  private keepersOf(instance: Instance): Placement[] {
    const { facts } = this.situation
    const company = this.companyOf(instance)
    if (company.length > 0 || instance.windows.size > 0) return company
    // The next window would not take a load that has failed.
    return facts.of(instance).outdated || instance.hasFailed ? [] : facts.leaversOf(instance)
  }

  /** Lowest for the instance that is best given up: the fewest loads are lost, and then the fewest people move. */
  private worthOf(instance: Instance): (number | boolean)[] {
    const keepers = this.keepersOf(instance)
    return [
      !this.situation.facts.of(instance).outdated,
      instance.hasEverLoaded && !instance.isAsleep,
      keepers.filter(isPerson).length,
      // A merge that has begun is not turned round by what follows.
      !keepers.some(({ facts }) => facts.heading),
      instance.isWarm,
      isInMainWorktree(instance),
      instance.windows.size,
      -instance.secondsSinceWork,
    ]
  }

  /** Sends all of an instance's windows to others if they fit there. Those of an outdated one go as far as they can. */
  private empty(from: Instance): void {
    const { facts } = this.situation
    const keepers = this.keepersOf(from)
    const isAwaited = this.awaited.has(from) && !keepers.some(({ facts }) => facts.heading)
    if (this.targets.has(from) || isAwaited || keepers.length === 0) return
    const isStaying = (each: Instance): boolean =>
      !this.emptied.has(each) && !facts.of(each).outdated && !each.isAsleep && this.keepersOf(each).length > 0
    const others = [...facts.instances].filter(
      (each) => areRelated(from, each) && isStaying(each) && !this.wouldUproot(from, each),
    )
    if (others.length === 0) return
    const inOrder = sortedBy(others, (each) => this.worthOf(each)).reverse()
    const found = new Map<Placement, Instance>()
    for (const placement of keepers) {
      const choices = sortedBy(inOrder, (each) => [each !== placement.facts.heading?.to])
      const to = choices.find((each) => {
        const along = [...found].flatMap(([other, target]) => (target === each ? other : []))
        return this.mayMerge(placement, each, [...this.companyOf(each), ...along])
      })
      if (to) found.set(placement, to)
      else if (!facts.of(from).outdated) return
    }
    this.emptied.add(from)
    for (const [placement, to] of found) this.send(placement, { kind: 'merge', to })
  }

  /** Whether a person would leave a sound server for that of agents in another worktree. Those can come the other way. */
  private wouldUproot(from: Instance, to: Instance): boolean {
    const isSound =
      from.hasEverLoaded && !from.isAsleep && !from.hasFailed && !this.situation.facts.of(from).outdated
    return (
      isSound &&
      from.folder !== to.folder &&
      this.companyOf(from).some(isPerson) &&
      !this.keepersOf(to).some(isPerson)
    )
  }

  private mayMerge(placement: Placement, to: Instance, company: Placement[]): boolean {
    const kind = whyNoMerge(this.situation, placement, to, company)?.kind
    const isCompared = kind === 'worktree' || (!kind && isNeighbour(placement.launch, to))
    if (kind === 'unknown' || kind === 'load' || isCompared) this.result.looks.push([placement, to])
    if ((kind === 'unknown' || kind === 'worktree') && to.isComparing) this.awaited.add(to)
    return !kind
  }

  private whyNeedless(instance: Instance): string | undefined {
    if (instance.windows.size > 0 || this.targets.has(instance) || this.keepersOf(instance).length > 0)
      return undefined
    const { outdated } = this.situation.facts.of(instance)
    if (outdated) return `it has been replaced, as ${outdated}`
    return instance.hasFailed ? 'its load has failed' : 'no window needs it'
  }
}
