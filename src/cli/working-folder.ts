import { realpathSync } from 'node:fs'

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
