// A server's descendants and their memory.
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
