import type { Config } from '../../config/schema.js'
import type { Memory } from '../../system/system.js'

export interface Candidate {
  /** Undefined while the instance has windows. */
  idleSeconds: number | undefined
  /** The `instance_timeout` that applies to the instance. */
  timeout: number | false
  /** For how long the instance's windows have been silent; undefined unless it could sleep now. */
  silentSeconds?: number
  memoryMb: number
  isLoading?: boolean
  /** The folder that its server runs in has been deleted. */
  hasLostFolder?: boolean
}

/** Over `max_memory_mb`, an instance sleeps after this much silence, without waiting for `sleep_after`. */
const SHORT_SILENCE_SECONDS = 60

/** The machine is short of memory with less than this share of it available. */
const SPARE_MEMORY = 0.1

/** Whether the instances' sizes are worth measuring, which is costly. */
export function mayBeShort({ availableMb, totalMb }: Memory): boolean {
  return availableMb < totalMb / 2
}

/** How much memory the machine will lack once the servers that are loading have grown to the size of the largest. */
function shortageOf(all: Candidate[], machine: Memory | undefined): number {
  const largest = Math.max(0, ...all.map(({ memoryMb }) => memoryMb))
  const growth = all.reduce((sum, { isLoading, memoryMb }) => sum + (isLoading ? largest - memoryMb : 0), 0)
  return machine ? machine.totalMb * SPARE_MEMORY + growth - machine.availableMb : 0
}

/**
 * Which instances should end, and why. The longest idle go first, and one in use never goes. A shortage spares the last
 * idle one, or each of a series of queries might need a load.
 */
export function chooseEvictions<T extends Candidate>(
  all: T[],
  config: Config,
  machine?: Memory,
): [T, string][] {
  const { max_instances: maxInstances, max_memory_mb: maxMemory } = config
  const idle = all.filter(({ idleSeconds }) => idleSeconds !== undefined)
  let count = all.length
  let memory = all.reduce((sum, { memoryMb }) => sum + memoryMb, 0)
  let shortage = shortageOf(all, machine)
  const evictions: [T, string][] = []
  for (const candidate of idle.sort((a, b) => (b.idleSeconds ?? 0) - (a.idleSeconds ?? 0))) {
    const { timeout } = candidate
    let reason: string
    if (candidate.hasLostFolder) reason = 'its folder has been deleted'
    else if (timeout !== false && (candidate.idleSeconds ?? 0) >= timeout)
      reason = `no window for ${timeout} seconds`
    else if (maxInstances !== false && count > maxInstances)
      reason = `more than max_instances (${maxInstances})`
    else if (maxMemory !== false && memory > maxMemory)
      reason = `${Math.round(memory)} MB is over max_memory_mb`
    else if (shortage > 0 && candidate !== idle.at(-1)) reason = 'the machine is short of memory'
    else continue
    evictions.push([candidate, reason])
    count--
    shortage -= candidate.memoryMb
    memory -= candidate.memoryMb
  }
  return evictions
}

/** Which of the instances that stay should sleep, and why. The longest silent go first. */
export function chooseSleepers<T extends Candidate>(all: T[], config: Config): [T, string][] {
  const { sleep_after: after, max_memory_mb: maxMemory } = config
  if (after === false) return []
  let memory = all.reduce((sum, { memoryMb }) => sum + memoryMb, 0)
  const sleepers: [T, string][] = []
  for (const candidate of all.toSorted((a, b) => (b.silentSeconds ?? 0) - (a.silentSeconds ?? 0))) {
    const silence = candidate.silentSeconds ?? 0
    if (silence >= after) sleepers.push([candidate, `its windows have been silent for ${after} seconds`])
    else if (maxMemory !== false && memory > maxMemory && silence >= SHORT_SILENCE_SECONDS)
      sleepers.push([candidate, `${Math.round(memory)} MB is over max_memory_mb`])
    else break
    memory -= candidate.memoryMb
  }
  return sleepers
}

/** Why one more instance of `neededMb` does not fit beside those that are in use, which take `usedMb` each. */
export function whyNoRoom(
  usedMb: number[],
  neededMb: number,
  machine: Memory,
  { max_instances: maxInstances, max_memory_mb: maxMemory }: Config,
): string | undefined {
  if (maxInstances !== false && usedMb.length >= maxInstances)
    return 'another server would pass max_instances'
  if (maxMemory !== false && usedMb.reduce((sum, each) => sum + each, neededMb) > maxMemory)
    return 'another server would pass max_memory_mb'
  const isShort = machine.availableMb - neededMb < machine.totalMb * SPARE_MEMORY
  return isShort ? 'another server would leave the machine short of memory' : undefined
}
