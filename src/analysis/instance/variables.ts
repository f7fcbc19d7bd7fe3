import type { Window } from '../endpoints/window.js'
import type { Load, Reading } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import type { Wait } from '../server-state/loading.js'
import { differingVariables } from '../workspace/environment.js'
import { areOfOtherWorktrees, type Launch } from '../workspace/launch.js'

interface Owner {
  router(): Router
  launch(): Launch
  loads(): Load[]
  /** How the window would start a server of its own. */
  launchOf(window: Window): Launch
  /** More is known of the windows' variables. One that must leave has done so when this returns. */
  tried(): void
}

/** Whether the server's load is what it would have been in a window's own environment. */
export class Variables {
  /** Since the loads last had news. The plan asks often. */
  private readings = new WeakMap<Launch, Reading | undefined>()
  private readonly trials = new Map<Window, AbortController>()

  constructor(private readonly owner: Owner) {}

  /** What a build has read is being found out. */
  get learning(): Promise<void> | undefined {
    return this.owner.loads().find(({ learning, problem }) => learning && !problem)?.learning
  }

  forget(): void {
    this.readings = new WeakMap()
  }

  /** A variable that makes a difference. A guest's is not tried out, as that would build in the base. */
  apart(other: Launch): string | undefined {
    const reading = this.firstRead(other)
    return reading?.isSure || areOfOtherWorktrees(other, this.owner.launch()) ? reading?.name : undefined
  }

  /** A variable that may make one. */
  inDoubt(other: Launch): string | undefined {
    return this.apart(other) ? undefined : this.firstRead(other)?.name
  }

  /** Finds out what is not yet known of the window's variables. Its requests wait meanwhile, as for a load. */
  vet(window: Window, wait: Wait): void {
    const { owner, trials } = this
    const own = owner.launchOf(window)
    if (window.role === 'query' || trials.has(window) || this.differing(own).length === 0) return
    if (!this.learning && !this.firstRead(own)) return
    const trial = new AbortController()
    trials.set(window, trial)
    owner.router().setOnTrial(window, wait)
    void this.tryOut(own, trial.signal).then(() => {
      if (!trial.signal.aborted) owner.tried()
      if (trials.get(window) !== trial) return
      trials.delete(window)
      owner.router().setOnTrial(window, undefined)
    })
  }

  left(window: Window): void {
    this.trials.get(window)?.abort()
    this.trials.delete(window)
  }

  private async tryOut(own: Launch, signal: AbortSignal): Promise<void> {
    do await this.learning
    while (this.learning)
    const names = this.differing(own)
    const { activity } = this.owner.router()
    // Otherwise the end of the load brings the next trial.
    for (const load of activity.hasLoaded && this.inDoubt(own) ? this.owner.loads() : [])
      if (!signal.aborted && load.firstRead(names, own.env)) await load.tryOut(names, own.env, signal)
    this.forget()
    // A script that changes its own inputs leaves the doubt as it was.
    const name = activity.hasLoaded && !signal.aborted && !this.learning && this.inDoubt(own)
    if (name) this.readings.set(own, { name, isSure: true })
  }

  private differing({ env, toolchain }: Launch): string[] {
    const launch = this.owner.launch()
    // A window whose environment has no toolchain is better served by a server whose environment has one.
    const isMoot = this.owner.loads().length === 0 || (launch.toolchain && !toolchain)
    return isMoot ? [] : differingVariables(launch.env, env)
  }

  private firstRead(other: Launch): Reading | undefined {
    if (this.readings.has(other)) return this.readings.get(other)
    const names = this.differing(other)
    const all = names.length > 0 ? this.owner.loads().map((load) => load.firstRead(names, other.env)) : []
    const reading = all.find((each) => each?.isSure) ?? all.find(Boolean)
    this.readings.set(other, reading)
    return reading
  }
}
