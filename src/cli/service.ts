import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { installedProgram, titleArguments } from '../client/program.js'
import { configInForce } from '../config/in-force.js'
import type { Config } from '../config/schema.js'
import { errorText } from '../protocol/message.js'
import { system } from '../system/system.js'
import { NoDaemon, stopDaemon } from './ask-daemon.js'
import { print } from './output.js'
import { LAUNCHD_LABEL, launchdFiles, systemdFiles, type ServiceFile } from './service-files.js'

const NONE_NEEDED =
  'No service is needed on this system, and none is installed: the first editor starts the daemon.'

interface Plan {
  files: ServiceFile[]
  enable: string[][]
  disable: string[][]
  /** The commands to run after the files have been removed. */
  forget: string[][]
}

function plan(config: Config): Plan {
  const program = installedProgram('ra-multiplex-server')
  const installation = {
    node: process.execPath,
    program,
    args: titleArguments(),
    listen: config.listen,
    env: process.env,
  }
  if (system.processes.serviceManager === 'launchd') {
    const files = launchdFiles(installation)
    const domain = `gui/${system.processes.userId}`
    const enable = files.map(({ path }) => ['launchctl', 'bootstrap', domain, path])
    return { files, enable, disable: [['launchctl', 'bootout', `${domain}/${LAUNCHD_LABEL}`]], forget: [] }
  }
  const systemctl = (...words: string[]): string[] => ['systemctl', '--user', ...words]
  const units = ['ra-mux.socket', 'ra-mux.service']
  return {
    files: systemdFiles(installation),
    enable: [systemctl('daemon-reload'), systemctl('enable', '--now', ...units)],
    disable: [systemctl('disable', '--now', ...units)],
    forget: [systemctl('daemon-reload')],
  }
}

/** Returns what went wrong, if anything. It stops at the first failure. */
function runInTurn(commands: string[][]): string | undefined {
  for (const [command = '', ...args] of commands) {
    const { status, stderr, error } = spawnSync(command, args, { encoding: 'utf8' })
    if (status !== 0) return `\`${[command, ...args].join(' ')}\` failed: ${error?.message ?? stderr.trim()}`
  }
  return undefined
}

const shown = (commands: string[][]): string[] => commands.map((words) => `# then: ${words.join(' ')}`)

export async function installService(config: Config, onlyPrint: boolean): Promise<void> {
  if (!system.processes.serviceManager) return print(NONE_NEEDED)
  const { files, enable, disable } = plan(config)
  if (onlyPrint)
    return print(...files.flatMap(({ path, text }) => [`# ${path}`, ...text.split('\n')]), ...shown(enable))
  if (files.some(({ path }) => existsSync(path))) runInTurn(disable)
  for (const { path, text } of files) {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, text)
    print(`Wrote ${path}`)
  }
  // A running daemon is stopped only after the service manager has shown that it works.
  const problem = runInTurn(enable.slice(0, -1)) ?? (await makeWay()) ?? runInTurn(enable.slice(-1))
  if (problem)
    throw new Error(`${problem}\nThe service is not enabled. Editors still start the daemon by themselves.`)
  print('The service is enabled and running.')
}

async function makeWay(): Promise<string | undefined> {
  try {
    await stopDaemon(configInForce().config)
    print('Stopped the running daemon, which held the address.')
  } catch (error) {
    if (!(error instanceof NoDaemon)) return `another program holds the daemon's address: ${errorText(error)}`
  }
  return undefined
}

export function uninstallService(config: Config, onlyPrint: boolean): void {
  if (!system.processes.serviceManager) return print(NONE_NEEDED)
  const { files, disable, forget } = plan(config)
  if (onlyPrint)
    return print(...shown(disable), ...files.map(({ path }) => `# remove: ${path}`), ...shown(forget))
  const present = files.filter(({ path }) => existsSync(path))
  if (present.length === 0) return print('The service is not installed.')
  const notDisabled = runInTurn(disable)
  for (const { path } of present) {
    rmSync(path)
    print(`Removed ${path}`)
  }
  const problem = notDisabled ?? runInTurn(forget)
  if (problem) throw new Error(problem)
}
