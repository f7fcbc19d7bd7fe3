import { existsSync } from 'node:fs'
import type { Config } from '../../config/schema.js'
import { timeoutFor } from '../../config/workspaces.js'
import { memoryMb, treeOf } from '../../system/process-tree.js'
import { system } from '../../system/system.js'
import type { Window } from '../endpoints/window.js'
import { chooseEvictions, chooseSleepers } from './eviction.js'
import type { Instance } from '../instance/instance.js'
import { heirOf } from './succession.js'

/** Each instance's memory in MB, with its child processes. */
export async function measure(instances: Instance[]): Promise<Map<Instance, number>> {
  const all = await system.processes.list()
  const sizes = instances.map(
    async (instance) => [instance, await memoryMb(treeOf(instance.pid, all))] as const,
  )
  return new Map(await Promise.all(sizes))
}

function dropIdleWorktrees(instance: Instance, config: Config): void {
  for (const root of instance.worktrees.roots) {
    const { idleSeconds } = instance.usage(root)
    if (idleSeconds === undefined) continue
    const timeout = timeoutFor(instance.rootsOf(root), config)
    if (instance.launch.checkout && !existsSync(root)) void instance.stopRoot(root, 'it has been deleted')
    else if (timeout !== false && idleSeconds >= timeout)
      void instance.stopRoot(root, `no window for ${timeout} seconds`)
  }
}

/** Ends the instances and worktrees that nobody uses, and puts the silent ones to sleep. */
export class Reaper {
  private config: Config | undefined
  private timer: NodeJS.Timeout | undefined

  constructor(
    private readonly instances: () => Instance[],
    /** The windows that are about to move to an instance. While there are any, the instance is not idle. */
    private readonly expectedAt: (instance: Instance) => Window[],
    private readonly onInterval: () => void,
  ) {}

  configure(config: Config): void {
    this.config = config
    this.close()
    // A longer delay would overflow, and fire at once.
    this.timer = setInterval(
      () => (this.onInterval(), void this.collect(config)),
      Math.min(config.gc_interval * 1000, 2 ** 31 - 1),
    )
  }

  /** Call after adding an instance: ends idle ones at once if there are more than `max_instances`. */
  makeRoom(): void {
    const { config } = this
    if (config && config.max_instances !== false && this.instances().length > config.max_instances)
      void this.collect(config)
  }

  close(): void {
    clearInterval(this.timer)
  }

  private async collect(config: Config): Promise<void> {
    // Always awaits, as the windows of an instance that was just added are expected there only after `makeRoom`.
    const memory = await (config.max_memory_mb === false ? undefined : measure(this.instances()))
    const all = this.instances()
    const awaited = [...all.map(heirOf), ...all.filter((instance) => this.expectedAt(instance).length > 0)]
    const candidates = all.map((instance) => ({
      instance,
      idleSeconds: awaited.includes(instance) ? undefined : instance.usage().idleSeconds,
      timeout: timeoutFor(
        instance.worktrees.roots.flatMap((root) => instance.rootsOf(root)),
        config,
      ),
      silentSeconds: instance.silentSeconds,
      memoryMb: memory?.get(instance) ?? 0,
    }))
    for (const [{ instance }, reason] of chooseEvictions(candidates, config)) void instance.stop(reason)
    const staying = candidates.filter(({ instance }) => instance.ended === undefined)
    for (const [{ instance }, reason] of chooseSleepers(staying, config)) instance.sleep(reason)
    for (const { instance } of staying) if (!awaited.includes(instance)) dropIdleWorktrees(instance, config)
  }
}
