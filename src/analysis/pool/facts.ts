// What is known of the windows and instances. Events only record here; `plan.ts` reads it, and `reconcile.ts` acts.
import { DOCTOR } from '../../protocol/role.js'
import type { SplitReason } from '../endpoints/ports.js'
import type { Instance } from '../instance/instance.js'
import type { Placement } from './placement.js'

/**
 * Why a window cannot be on an instance.
 * - `key`: it needs a server that is started otherwise, or has other settings or variables.
 * - `worktree`: the server cannot answer for its worktree.
 * - `process`: another process of the same launch would do.
 * - `load`: the server has turned out worse for it than the one that it has.
 * - `apart`: sharing with the windows there has made somebody slow or wrong.
 * - `unknown`: that takes a look at the disk or a question to the server, which has yet to end.
 */
export interface Misfit {
  kind: 'key' | 'worktree' | 'process' | 'load' | 'apart' | 'unknown'
  why: string
}

/** Something has happened to a window that may make it unfit for its instance. It ends with a move, or if it fits. */
export interface Change {
  /** The window has changed its `settings` or `folders`, or has lost its `base`, or needs its own `variables`. */
  of: 'settings' | 'folders' | 'base' | 'variables'
  at: number
  /** Its server is right for all that it has asked so far, so it stays there until the next is warm. */
  mayWait?: boolean
  /** It is alone, so its server may be able to follow the change. */
  mayAdapt?: boolean
}

/** Windows are to be kept from other windows. Those that were split off together have the same object. */
export interface Apart {
  reason: SplitReason
  from: Instance
  /** For a split that only saves time: whether the machine has room for another server. */
  room: 'unasked' | 'asked' | 'enough'
}

/** The last plan's move for a window, which has yet to be made. */
export interface Heading {
  to: Instance
  /** If that instance was started for the window: its launch then. */
  startedFor?: Placement['launch']
  notBefore: number
  warmAt?: number
  /** It was split off, and goes back unnoticed: a refresh would make a silent window need its view again. */
  keepsDiagnostics?: boolean
  rehearsal?: 'running' | 'done'
}

export class WindowFacts {
  change: Change | undefined
  apart: Apart | undefined
  /** It has asked for a new server: none whose `serial` is up to `after` will do. */
  restart: { after: number; until: number } | undefined
  /** What a close look at an instance has found against it. Infinity stands for "until it is served elsewhere". */
  readonly refusals = new Map<Instance, Misfit & { until: number }>()
  heading: Heading | undefined
  /** A look at the disk for a move to this instance. Once it has ended, it serves one round of planning. */
  look: { at: Instance; hasEnded: boolean } | undefined
}

export class InstanceFacts {
  /** Why a window has needed a newer server. It holds while the others follow, and the instance ends if all can. */
  outdated: string | undefined
  /**
   * By worktree, the window that left it last. An instance without windows stays for these, as they may come back.
   * Restarts and queries use their options.
   */
  readonly leavers = new Map<string, Placement>()
  /** By other instance, since when the windows of both have had the same view. */
  readonly equalSince = new WeakMap<Instance, number>()
  /** Why its windows still share it, though that costs them time, and when a split may be tried again. */
  unsplit: { why: string; retryAt: number } | undefined
  /** The `restart` commands that wait for its end. Each is told the obstacle, if there is one. */
  readonly onRestarted: ((obstacle?: string) => void)[] = []

  constructor(readonly serial: number) {}
}

export class Facts {
  /** The windows that are open, placed or not. */
  readonly windows = new Set<Placement>()
  /** Oldest first. */
  readonly instances = new Set<Instance>()
  lastSerial = 0
  private readonly known = new WeakMap<Instance, InstanceFacts>()

  add(instance: Instance): void {
    this.instances.add(instance)
    this.known.set(instance, new InstanceFacts(++this.lastSerial))
  }

  of(instance: Instance): InstanceFacts {
    const facts = this.known.get(instance)
    if (!facts) throw new Error(`the instance in ${instance.folder} is of another pool`)
    return facts
  }

  on(instance: Instance): Placement[] {
    return [...this.windows].filter((each) => each.instance === instance)
  }

  headingTo(instance: Instance): Placement[] {
    return [...this.windows].filter((each) => each.facts.heading?.to === instance)
  }

  /** The leavers of the worktrees that the instance still serves, the latest last. */
  leaversOf(instance: Instance): Placement[] {
    const { roots } = instance.worktrees
    return [...this.of(instance).leavers].flatMap(([root, each]) => (roots.includes(root) ? each : []))
  }

  /** The instance's windows, or without any, its leavers. */
  membersOf(instance: Instance): Placement[] {
    const present = this.on(instance)
    return present.length > 0 ? present : this.leaversOf(instance)
  }

  /** The window has ended. */
  left(placement: Placement): void {
    const { instance, window } = placement
    this.windows.delete(placement)
    this.callOff(placement)
    placement.facts.change = undefined
    if (!instance || window.editor === DOCTOR) return
    const { leavers } = this.of(instance)
    const root = instance.worktrees.rootOf(window)
    // A query has only copied the earlier one.
    if (window.role === 'query' && leavers.has(root)) return
    leavers.delete(root)
    leavers.set(root, placement)
  }

  /** Another instance would serve this leaver if it came back. */
  forget(leaver: Placement, instance: Instance): void {
    const { leavers } = this.of(instance)
    for (const [root, each] of leavers) if (each === leaver) leavers.delete(root)
  }

  callOff(placement: Placement): void {
    const { heading } = placement.facts
    placement.facts.heading = undefined
    heading?.to.rest.left(placement.window)
  }
}
