// The real Claude Code, with the plugin installed as the docs say and a test in the place of its model.
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { MockModel } from './mock-model.js'
import { isOffline } from './offline.js'
import { installed, tool } from './real.js'
import { PROGRAM, PROJECT } from './sandbox.js'
import { until } from './until.js'

const TOOLS = 'LSP,Read,Edit,Write,Bash,EnterWorktree,Agent,mcp__plugin_ra-multiplex_rust'

const assignments = (env) =>
  Object.entries(env)
    .map(([name, value]) => `${name}='${value}'`)
    .join(' ')

function documentedCommands() {
  const page = readFileSync(join(PROJECT, 'docs/editors.md'), 'utf8')
  return /### Claude Code\n.*?```sh\n(.*?)```/s.exec(page)[1]
}

/** Puts `claude` and `ra-multiplex` on the sandbox's PATH, and this project among its global npm packages. */
function provide(box, modelUrl) {
  const env = {
    PATH: box.env.PATH,
    HOME: box.home,
    ANTHROPIC_BASE_URL: modelUrl,
    ANTHROPIC_API_KEY: 'made-up',
    CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: 1,
    DISABLE_AUTOUPDATER: 1,
    DISABLE_TELEMETRY: 1,
  }
  box.script('claude', `exec env -i ${assignments(env)} '${tool('claude')}' "$@" </dev/null`)
  const serverEnv = { ...box.env, RA_MUX_SERVER: installed('rust-analyzer') }
  box.script('ra-multiplex', `exec env ${assignments(serverEnv)} '${PROGRAM}' "$@"`)
  box.write({ [join(box.home, '.npmrc')]: `prefix=${box.folder}\nupdate-notifier=false\n` })
  mkdirSync(join(box.folder, 'lib/node_modules'), { recursive: true })
  symlinkSync(PROJECT, join(box.folder, 'lib/node_modules/ra-multiplex'))
}

/** The diagnostics in what the model was shown, each as "file: text". */
function diagnosticsIn(shown) {
  const reports = [...shown.matchAll(/<new-diagnostics>.*?\n\n(.*?)<\/new-diagnostics>/gs)]
  const files = reports.flatMap(([, report]) => report.split(/\n+(?=.+:\n {2}\S \[Line )/))
  return files.flatMap((section) => {
    // The heading may have a remark after the file's name.
    const [heading, ...diagnostics] = section.split(/\n {2}(?=\S \[Line )/)
    return diagnostics.map((text) => `${heading.split(/[ :]/)[0]}: ${text}`)
  })
}

export class ClaudeCode {
  /** Every diagnostic that the model has been shown. */
  diagnostics = []
  #root
  #model
  #process

  /** Installs the plugin in the sandbox's home folder. Returns the model that `claude` there talks to. */
  static async install(t, box) {
    if (!isOffline) throw new Error('Claude Code may run only inside offlineTests()')
    const model = await MockModel.create(t)
    provide(box, model.url)
    const { code, stdout, stderr } = await box.run(['-ec', documentedCommands()], { command: 'sh' })
    if (code !== 0) throw new Error(`the plugin was not installed: ${stdout}${stderr}`)
    return model
  }

  /** Installs the plugin, and starts a conversation in the sandbox's workspace. */
  static async start(t, box) {
    const claude = new ClaudeCode()
    claude.#root = box.root
    claude.#model = await ClaudeCode.install(t, box)
    const args = ['-p', 'go', '--permission-mode', 'acceptEdits', '--allowedTools', TOOLS]
    claude.#process = box.spawn(join(box.bin, 'claude'), args)
    claude.#process.stdout.on('data', (chunk) => (claude.#process.errors += chunk))
    await claude.#nextTurn()
    return claude
  }

  async #nextTurn() {
    await until(() => this.#model.turn || this.#process.exitCode !== null, 120_000)
    if (!this.#model.turn) throw new Error(`Claude Code has ended: ${this.#process.errors}`)
    return this.#model.turn
  }

  /** Has the model call a tool, and returns what it is then shown. Until the next call, the model is thinking. */
  async call(name, input) {
    this.#model.call(name, input)
    const { shown, hasFailed } = await this.#nextTurn()
    if (hasFailed) throw new Error(`${name} has failed: ${shown}`)
    this.diagnostics.push(...diagnosticsIn(shown))
    return shown
  }

  /** Calls one of the plugin's MCP tools. */
  query(name, input) {
    return this.call(`mcp__plugin_ra-multiplex_rust__${name}`, input)
  }

  /** Relative paths are the worktree's from then on. */
  async enterWorktree(name) {
    await this.call('EnterWorktree', { name })
    this.#root = join(this.#root, '.claude/worktrees', name)
  }

  async edit(file, from, to) {
    const path = resolve(this.#root, file)
    // Claude Code edits only a file that it has read.
    await this.call('Read', { file_path: path })
    return this.call('Edit', { file_path: path, old_string: from, new_string: to })
  }

  hover(file, word) {
    const filePath = resolve(this.#root, file)
    const lines = readFileSync(filePath, 'utf8').split('\n')
    const line = lines.findIndex((text) => text.includes(word))
    const character = lines[line].indexOf(word)
    return this.call('LSP', { operation: 'hover', filePath, line: line + 1, character: character + 1 })
  }
}
