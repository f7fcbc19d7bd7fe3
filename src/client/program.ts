import { realpathSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { DAEMON_TITLES } from '../system/unix.js'

/** The real path of one of our commands, which are installed in one folder. */
export function installedProgram(name: 'ra-multiplex' | 'ra-multiplex-server'): string {
  return join(dirname(realpathSync(process.argv[1] ?? '')), `${name}.cjs`)
}

/** A daemon is named after the link through which it, or the command that starts it, was run. */
export function daemonTitle(): string {
  return DAEMON_TITLES.find((title) => basename(process.argv[1] ?? '').startsWith(title)) ?? DAEMON_TITLES[0]
}

/** The arguments that give `ra-multiplex-server` that name. */
export function titleArguments(): string[] {
  return daemonTitle() === DAEMON_TITLES[0] ? [] : ['--title', daemonTitle()]
}
