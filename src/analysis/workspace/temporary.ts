// A shell may set `TMPDIR` to a folder of its own and remove that as it ends, as Nix's do. A server outlives it.
import { TEMPORARY_FOLDER } from '../../config/paths.js'
import { newFolderIn } from '../../system/files.js'
import type { Environment } from '../../system/system.js'
import type { Launch } from './launch.js'

/** The folders that Linux and macOS keep for as long as the user is logged in. */
const LASTING = /^(\/private)?\/(tmp|var\/tmp|tmp\/user\/\d+|var\/folders\/[^/]+\/[^/]+\/T)\/?$/

/** The variables that name a temporary folder which may not last. */
export function passingVariables(env: Environment): string[] {
  if (!env.TMPDIR || LASTING.test(env.TMPDIR)) return []
  return ['TMPDIR', 'TMP', 'TEMP', 'TEMPDIR'].filter((name) => env[name] === env.TMPDIR)
}

/** A server that runs the user's code for one environment keeps all of that. */
export function needsOwnTemporary({ startEnv, keyParts }: Launch): boolean {
  return !keyParts.environment && passingVariables(startEnv).length > 0
}

/** A process's environment, and the folder that is to be removed when the process has ended. */
export interface Temporary {
  env: Environment
  folder?: string
}

/** The folder is not in `/tmp`, where programs may be barred from running. */
export function withOwnTemporary(launch: Launch): Temporary {
  const env = launch.startEnv
  if (!needsOwnTemporary(launch)) return { env }
  try {
    const folder = newFolderIn(TEMPORARY_FOLDER)
    return {
      env: { ...env, ...Object.fromEntries(passingVariables(env).map((name) => [name, folder])) },
      folder,
    }
  } catch {
    // In a read-only home, the window's folder may be the only one that can be written.
    return { env }
  }
}
