// The files that run the daemon as a service, filled in for this installation.
import { readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { describeAddress, type Address } from '../config/address.js'
import type { Environment } from '../system/system.js'

export interface Installation {
  node: string
  program: string
  /** Plain words, which need no quotes. */
  args: string[]
  listen: Address
  env: Environment
}

export interface ServiceFile {
  path: string
  text: string
}

export const LAUNCHD_LABEL = 'ra-multiplex'

/**
 * The daemon must find the same config and token as the commands do. PATH serves the editors that
 * connect over TCP and send none.
 */
function inherited(env: Environment): [string, string][] {
  return ['PATH', 'XDG_CONFIG_HOME', 'XDG_STATE_HOME'].flatMap((name) =>
    env[name] ? [[name, env[name]]] : [],
  )
}

function unitString(text: string): string {
  return `"${text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('%', '%%')}"`
}

export function systemdFiles({ node, program, args, listen, env }: Installation): ServiceFile[] {
  const settings = [
    // systemd expands variables in the arguments, but not in the executable's path.
    [`ExecStart=${unitString(node)}`, unitString(program.replaceAll('$', '$$$$')), ...args].join(' '),
    ...inherited(env).map(([name, value]) => `Environment=${unitString(`${name}=${value}`)}`),
  ]
  const fill = (name: string, line: RegExp, replacement: string): ServiceFile => ({
    path: join(env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'systemd', 'user', name),
    text: readFileSync(join(dirname(program), '..', 'systemd', name), 'utf8')
      .replace(/^#.*\n/gm, '')
      .replace(line, () => replacement),
  })
  return [
    fill('ra-mux.service', /^ExecStart=.*/m, settings.join('\n')),
    fill(
      'ra-mux.socket',
      /^ListenStream=.*/m,
      `ListenStream=${describeAddress(listen).replaceAll('%', '%%')}`,
    ),
  ]
}

export function launchdFiles({ node, program, args, env }: Installation): ServiceFile[] {
  const xml = (text: string): string =>
    text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
  const variables = inherited(env).map(
    ([name, value]) => `    <key>${name}</key><string>${xml(value)}</string>\n`,
  )
  const words = [node, program, ...args].map((word) => `    <string>${xml(word)}</string>\n`)
  // launchd throttles a job of any other `ProcessType`, and its children too.
  const text = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
  <key>Label</key><string>${LAUNCHD_LABEL}</string>
  <key>ProgramArguments</key>
  <array>
${words.join('')}  </array>
  <key>EnvironmentVariables</key>
  <dict>
${variables.join('')}  </dict>
  <key>ProcessType</key><string>Interactive</string>
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
</dict>
</plist>
`
  return [{ path: join(homedir(), 'Library', 'LaunchAgents', `${LAUNCHD_LABEL}.plist`), text }]
}
