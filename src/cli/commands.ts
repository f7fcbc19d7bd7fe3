import { resolve } from 'node:path'
import { Command, CommanderError, Option } from 'commander'
import { serverFromEnvironment } from '../client/invocation.js'
import { daemonTitle } from '../client/program.js'
import { DEFAULT_SERVER } from '../config/executable.js'
import { configInForce } from '../config/in-force.js'
import { loadConfig, type LoadedConfig } from '../config/load.js'
import { LOG_FILE } from '../config/paths.js'
import { DEFAULTS, type Config } from '../config/schema.js'
import { VERSION } from '../config/version.js'
import type { Affected } from '../protocol/lsp-mux.js'
import { errorText } from '../protocol/message.js'
import { system } from '../system/system.js'
import { DAEMON_TITLES } from '../system/unix.js'
import { askDaemon, askStatus, NoDaemon, stopDaemon } from './ask-daemon.js'
import { showLogs } from './logs.js'
import { complain, print, printJson } from './output.js'
import { BadInput } from './query/places.js'
import { ARGUMENTS, QUERIES, type Arguments } from './query/queries.js'
import { runQuery } from './query/shell.js'
import { defaultServerVersion } from './server-version.js'
import { installService, uninstallService } from './service.js'
import { describeConfig } from './show-config.js'
import { describeStatus } from './status.js'
import { linkedWorkingFolder } from './working-folder.js'

const EXIT = { failed: 1, usage: 2, noDaemon: 3 }

function warnedOf({ config, warnings }: LoadedConfig): Config {
  warnings.forEach(complain)
  return config
}

/** The config by which to reach the daemon. */
function config(): Config {
  return warnedOf(configInForce())
}

function addCommand(parent: Command, name: string, description: string, ...examples: string[]): Command {
  const lines = examples.map((example) => `  ra-multiplex ${example}`).join('\n')
  return parent.command(name).description(description).addHelpText('after', `\nExample:\n${lines}`)
}

/** Sends a request about the instance that serves a path. Tries the working folder's real path, then its `$PWD`. */
async function askAbout<T>(method: 'reload' | 'restart' | 'stop', path = '.'): Promise<T> {
  const settings = config()
  const linked = linkedWorkingFolder()
  const logical = linked && resolve(linked, path)
  return askDaemon<T>(settings, { method, cwd: resolve(path) }).catch((error: unknown) => {
    if (!logical || !/no instance found/.test(errorText(error))) throw error
    return askDaemon<T>(settings, { method, cwd: logical })
  })
}

function printAffected(verb: string, { instances }: Affected): void {
  print(
    ...instances.map(
      ({ server, workspaceRoot }) => `${verb} ${system.programs.nameOf(server)} in ${workspaceRoot}`,
    ),
  )
}

function serverOption(): Option {
  return new Option(
    '--server-path, --server <server>',
    'the language server (default: $RA_MUX_SERVER, else rust-analyzer)',
  )
}

function serverOr(named: string | undefined): string {
  return named ?? serverFromEnvironment(process.env) ?? DEFAULT_SERVER
}

function addDaemonCommands(program: Command): void {
  addCommand(
    program,
    'client',
    'speak LSP on stdio, through the daemon (the default; editors run this)',
    'client --server-path clangd -- --background-index',
  )
    .addOption(serverOption())
    .option('--agent', "mark this window as a coding agent's")
    .argument('[args...]', 'arguments for the server')
    .action((_, __, client: Command) =>
      client.error('error: this is for an editor to run. Try `ra-multiplex doctor`.'),
    )
  addCommand(program, 'server', 'run the daemon in the foreground', 'server')
    .addOption(new Option('--background').hideHelp())
    .addOption(new Option('--title <name>').choices(DAEMON_TITLES).default(daemonTitle()).hideHelp())
    .action(async ({ background, title }: { background?: boolean; title: string }) => {
      await (await import('../server/daemon.js')).runDaemon(background === true, title)
    })
  addCommand(program, 'status', 'list the instances and their windows', 'status', 'status --json')
    .option('--json', 'print it as JSON')
    .action(async ({ json }: { json?: boolean }) => {
      const status = await askStatus(config())
      if (json) printJson(status)
      else print(...describeStatus(status))
    })
  addCommand(program, 'reload', "make rust-analyzer reload this folder's workspace", 'reload').action(
    async () => {
      await askAbout('reload')
      print('Asked the server to reload its workspace.')
    },
  )
  addCommand(
    program,
    'restart',
    'start a new server process for a workspace; its windows stay connected',
    'restart',
    'restart --all',
  )
    .argument('[path]', 'a path in the workspace (default: this folder)')
    .option('--all', 'restart every instance')
    .action(async (path: string | undefined, { all }: { all?: boolean }, restart: Command) => {
      if (all && path !== undefined) restart.error('error: give a path or --all, not both')
      const affected = await (all
        ? askDaemon<Affected>(config(), { method: 'restart' })
        : askAbout<Affected>('restart', path))
      if (affected.instances.length === 0) print('There is no instance to restart.')
      printAffected('Restarted', affected)
    })
  addCommand(
    program,
    'stop',
    'end the daemon and its servers, or the instance of one workspace',
    'stop',
    'stop ~/code/app',
  )
    .argument('[path]', 'a path in the workspace whose instance should end')
    .action(async (path: string | undefined) => {
      if (path !== undefined) return printAffected('Stopped', await askAbout('stop', path))
      printAffected('Stopped', await stopDaemon(config()))
      print('Stopped the daemon.')
    })
}

/** `args` are the words after `--`. */
function addQueryCommands(program: Command, args: string[]): void {
  const query = addCommand(
    program,
    'query',
    "ask the workspace's language server from a shell",
    'query references Config::load',
    'query hover src/lib.rs:12:9',
    'query symbols Config --json',
    'query diagnostics --check src/lib.rs src/main.rs',
    'query --server-path pyright-langserver definition app.py:3:8 -- --stdio',
  )
    .addOption(serverOption())
    .option('--json', 'print it as JSON')
    .configureHelp({ showGlobalOptions: true })
  const serverOf = (command: Command): { server: string; args: string[] } => {
    const { server } = command.opts<{ server?: string }>()
    if (server === '') command.error('error: --server-path needs the name or path of a language server')
    return { server: serverOr(server), args }
  }
  for (const [name, each] of Object.entries(QUERIES)) {
    const command = addCommand(query, name, each.description, `query ${name} ${each.example}`)
    for (const argument of each.takes) {
      const [kind, description] = ARGUMENTS[argument]
      if (kind === 'flag') command.option(`--${argument}`, description, false)
      else command.argument(kind === 'list' ? `[${argument}...]` : `<${argument}>`, description)
    }
    command.action(async () => {
      const words = command.registeredArguments.map((word, at): unknown[] => [
        word.name(),
        command.processedArgs[at],
      ])
      const given = { ...Object.fromEntries(words), ...command.opts() } as Arguments
      if (!(await runQuery(each, given, serverOf(query), query.opts().json === true)))
        process.exitCode = EXIT.failed
    })
  }
  const mcp: Command = addCommand(
    program,
    'mcp',
    'offer the queries to an agent as MCP tools, on stdio',
    'mcp',
  )
    .addOption(serverOption())
    .action(async () => (await import('./mcp.js')).serveMcp(serverOf(mcp)))
}

function addSetUpCommands(program: Command): void {
  addCommand(program, 'config', 'print the effective configuration as TOML', 'config').action(() => {
    const loaded = loadConfig()
    warnedOf(loaded)
    print(...describeConfig(loaded))
  })
  addCommand(program, 'logs', "print the daemon's log", 'logs -f')
    .option('-f, --follow', 'keep printing what is added')
    .action(async ({ follow }: { follow?: boolean }) => {
      // The log is most wanted when something is broken, so it is shown even if this request fails.
      const absent = await Promise.resolve()
        .then(() => askStatus(config()))
        .then(
          () => undefined,
          (error: unknown) => error,
        )
      if (absent) complain(errorText(absent))
      if (await showLogs(follow === true)) return
      throw new (absent instanceof NoDaemon ? NoDaemon : Error)(`there is no log at ${LOG_FILE}`)
    })
  addCommand(
    program,
    'doctor',
    'check the config, the daemon, the root of this folder and the server',
    'doctor',
    'doctor --server-path pyright-langserver -- --stdio',
  )
    .addOption(serverOption())
    .argument('[args...]', 'arguments for the server')
    .action(async (args: string[], { server }: { server?: string }) => {
      const { runDoctor } = await import('./doctor.js')
      if (!(await runDoctor(serverOr(server), args))) process.exitCode = EXIT.failed
    })
  addCommand(program, 'make-exe', 'on Windows, make an .exe that VS Code can start', 'make-exe')
    .argument('[path]', 'where to write it (default: %LOCALAPPDATA%\\ra-multiplex\\ra-multiplex.exe)')
    .action(async (path: string | undefined) => (await import('./make-exe.js')).makeExe(path))
  const service = addCommand(
    program,
    'service',
    'run the daemon under systemd, or launchd on macOS',
    'service install',
  )
  addCommand(service, 'install', 'write and enable the service files', 'service install --print')
    .option('--print', 'only show them')
    .action(({ print }: { print?: boolean }) => installService(warnedOf(loadConfig()), print === true))
  addCommand(service, 'uninstall', 'disable and remove the service files', 'service uninstall')
    .option('--print', 'only show what would be done')
    .action(({ print }: { print?: boolean }) => uninstallService(DEFAULTS, print === true))
}

/** Commander has printed help, our version or a usage error, and would exit. */
async function finishEarlyExit({ code, exitCode }: CommanderError): Promise<void> {
  if (exitCode !== 0) process.exitCode = EXIT.usage
  const serverVersion = code === 'commander.version' && (await defaultServerVersion())
  if (serverVersion) print(serverVersion)
}

export async function runCommand(args: string[]): Promise<void> {
  // As in `ra-multiplex logs | head`.
  process.stdout.on('error', () => args[0] === 'server' || process.exit())
  const program = new Command('ra-multiplex')
    .description(
      'Shares one language server between editor windows. Set it as the server command in your editor.',
    )
    .version(`ra-multiplex ${VERSION}`, '-V, --version', `print this version, and ${DEFAULT_SERVER}'s`)
    .exitOverride()
    .addHelpText(
      'after',
      '\nWithout a command, it is the client: see `ra-multiplex help client`.\n\nExample:\n  ra-multiplex doctor',
    )
    .addHelpText('afterAll', '\nExit codes: 0 done, 1 failed, 2 wrong usage, 3 no daemon is running.')
  addDaemonCommands(program)
  // Commander would take a server's arguments for more files.
  const dashes = /^(query|mcp)$/.test(args[0] ?? '') && args.includes('--') ? args.indexOf('--') : args.length
  addQueryCommands(program, args.slice(dashes + 1))
  addSetUpCommands(program)
  try {
    await program.parseAsync(args.slice(0, dashes), { from: 'user' })
  } catch (error) {
    if (error instanceof CommanderError) return finishEarlyExit(error)
    complain(errorText(error))
    process.exitCode =
      error instanceof NoDaemon ? EXIT.noDaemon : error instanceof BadInput ? EXIT.usage : EXIT.failed
  }
}
