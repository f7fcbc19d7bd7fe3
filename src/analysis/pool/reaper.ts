import type { Config } from '../../config/schema.js'
import { timeoutFor } from '../../config/workspaces.js'
import { exists } from '../../system/files.js'
import { memoryMb, treeOf } from '../../system/process-tree.js'
import { system, type Memory } from '../../system/system.js'
import { Alarm } from '../../util/alarm.js'
import { MAX_DELAY_MS, type Clock } from '../../util/clock.js'
import type { Instance } from '../instance/instance.js'
import { chooseEvictions, chooseSleepers, mayBeShort, whyNoRoom } from './eviction.js'
import type { Reconciler } from './reconcile.js'

export interface Machine {
  memory(): Promise<Memory>
  /** Each instance's memory in MB, with its child processes. */
  measure(instances: Instance[]): Promise<Map<Instance, number>>
  exists(path: string): boolean
}

export const MACHINE: Machine = {
  memory: () => system.processes.memory(),
  async measure(instances) {
    const all = await system.processes.list()
    const sizes = instances.map(async (each) => [each, await memoryMb(treeOf(each.pid, all))] as const)
    return new Map(await Promise.all(sizes))
  },
  exists,
}

/** Has the instances and worktrees that nobody uses ended, and puts the silent ones to sleep. */
export class Reaper {
  private readonly alarm: Alarm

  constructor(
    private readonly reconciler: Reconciler,
    private readonly clock: Clock,
    private readonly machine: Machine,
  ) {
    this.alarm = new Alarm(clock, () => {
      this.configure(reconciler.situation.config)
      void this.collect()
    })
  }

  configure({ gc_interval: seconds }: Config): void {
    this.alarm.ringBy(this.clock.now() + Math.min(seconds * 1000, MAX_DELAY_MS))
  }

  /** An instance is being added, and idle ones may have to make way. */
  makeRoom(): void {
    this.alarm.ringBy(this.clock.now())
  }

  /** Why there is no room for another server like this one. Idle instances do not count, as they make way. */
  async whyNoRoom(like: Instance): Promise<string | undefined> {
    const { facts, config } = this.reconciler.situation
    const sizes = await this.machine.measure([...facts.instances].filter(({ users }) => users.length > 0))
    return whyNoRoom([...sizes.values()], sizes.get(like) ?? 0, await this.machine.memory(), config)
  }

  close(): void {
    this.alarm.cancel()
  }

  private async collect(): Promise<void> {
    const { machine, reconciler } = this
    const { facts, config } = reconciler.situation
    const idleCount = [...facts.instances].filter(({ users }) => users.length === 0).length
    const memory = idleCount > 1 ? await machine.memory() : undefined
    const needsSizes = config.max_memory_mb !== false || (memory && mayBeShort(memory))
    const sizes = needsSizes ? await machine.measure([...facts.instances]) : undefined
    const candidates = [...facts.instances].map((instance) => ({
      instance,
      idleSeconds: instance.users.length > 0 ? undefined : instance.usage().idleSeconds,
      timeout: timeoutFor(
        instance.worktrees.roots.flatMap((root) => instance.rootsOf(root)),
        config,
      ),
      silentSeconds: instance.silentSeconds,
      memoryMb: sizes?.get(instance) ?? 0,
      isLoading: !instance.hasEverLoaded,
      hasLostFolder: instance.hasLostFolder,
    }))
    for (const [{ instance }, reason] of chooseEvictions(candidates, config, memory))
      void reconciler.stop(instance, reason)
    const staying = candidates.filter(({ instance }) => facts.instances.has(instance))
    for (const [{ instance }, reason] of chooseSleepers(staying, config)) instance.sleep(reason)
    for (const { instance } of staying)
      if (facts.headingTo(instance).length === 0) this.dropIdleWorktrees(instance, config)
  }

  private dropIdleWorktrees(instance: Instance, config: Config): void {
    for (const root of instance.worktrees.roots) {
      const { idleSeconds } = instance.usage(root)
      if (idleSeconds === undefined) continue
      const timeout = timeoutFor(instance.rootsOf(root), config)
      if (instance.launch.checkout && !this.machine.exists(root))
        void this.reconciler.stopRoot(instance, root, 'it has been deleted')
      else if (timeout !== false && idleSeconds >= timeout)
        void this.reconciler.stopRoot(instance, root, `no window for ${timeout} seconds`)
    }
  }
}
