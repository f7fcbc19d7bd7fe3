import { realpathSync } from 'node:fs'
import { configInForce } from '../config/in-force.js'
import { isWithin } from '../protocol/uri.js'
import { system } from '../system/system.js'
import { askStatus } from './ask-daemon.js'

/**
 * The working folder as the shell names it, if that is through a link. An editor may have opened it by that name,
 * which `process.cwd()` resolves.
 */
export function linkedWorkingFolder(): string | undefined {
  const { PWD } = process.env
  try {
    return PWD && PWD !== process.cwd() && realpathSync(PWD) === process.cwd() ? PWD : undefined
  } catch {
    return undefined
  }
}

/** A query's folder. The working folder is named by its `$PWD` through a link, if an instance has it under that name. */
export async function queryFolder(folder = process.cwd()): Promise<string> {
  const linked = folder === process.cwd() && linkedWorkingFolder()
  const status = linked && (await askStatus(configInForce().config).catch(() => undefined))
  const isKnown =
    linked && status && status.instances.some(({ workspaceRoot }) => isWithin(workspaceRoot, linked))
  return isKnown ? linked : system.paths.canonical(folder)
}
