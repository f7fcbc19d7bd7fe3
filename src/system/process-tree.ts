// A server's descendants, and what they use.
import { system, type ProcessInfo } from './system.js'

/** The process and all its descendants. */
export function treeOf(pid: number, all: ProcessInfo[]): ProcessInfo[] {
  const tree = all.filter((info) => info.pid === pid && pid > 0)
  for (const member of tree)
    tree.push(...all.filter((info) => info.parent === member.pid && !tree.includes(info)))
  return tree
}

export async function memoryMb(tree: ProcessInfo[]): Promise<number> {
  const sizes = await Promise.all(tree.map(system.processes.memoryKb))
  return sizes.reduce((sum, kb) => sum + kb, 0) / 1024
}

/** The processor time of a process and its descendants; undefined while one of them waits for a processor or a disk. */
export async function cpuMsOf(pid: number): Promise<number | undefined> {
  const tree = treeOf(pid, await system.processes.list())
  return tree.some(({ isRunnable }) => isRunnable)
    ? undefined
    : tree.reduce((sum, { cpuMs }) => sum + cpuMs, 0)
}

function kill(processes: ProcessInfo[]): void {
  for (const { pid } of processes) {
    try {
      process.kill(pid, 'SIGKILL')
    } catch {
      // The process has just ended.
    }
  }
}

/** Kills a process and its descendants. This process is spared, as a server may have run the command. */
export async function killTree(pid: number): Promise<void> {
  kill(treeOf(pid, await system.processes.list()).filter((each) => each.pid !== process.pid))
}

/** Kills those of a process's former family that still run, with their descendants. */
export async function killSurvivors(family: ProcessInfo[]): Promise<void> {
  const all = family.length > 1 ? await system.processes.list() : []
  const survivors = family.filter(({ pid, started }) =>
    all.some((info) => info.pid === pid && info.started === started),
  )
  kill(survivors.flatMap((survivor) => treeOf(survivor.pid, all)))
}
