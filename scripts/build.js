// Bundles the commands into dist/. It first installs the dev dependencies where they are missing: in a
// fresh clone, and under `npm install -g <git url>`, which runs `prepare` without them.
import { execSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { fileURLToPath } from 'node:url'
import { setFlagsFromString } from 'node:v8'
import { Script } from 'node:vm'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
if (!Object.keys(devDependencies).every((name) => existsSync(`node_modules/${name}/package.json`))) {
  execSync('npm ci --global=false --prefix . --include=dev --ignore-scripts --dry-run=false', {
    stdio: ['ignore', 2, 2],
  })
}

const { build } = await import('esbuild')
const common = {
  bundle: true,
  metafile: true,
  platform: 'node',
  target: 'node20',
  // Node starts a CommonJS file sooner than a module, and every editor window starts a client.
  format: 'cjs',
  supported: { 'dynamic-import': false },
  logLevel: 'warning',
  // Koffi's native part, which npm installs only on Windows.
  external: ['@koromix/*'],
  alias: { koffi: './node_modules/koffi/index.cjs' },
  plugins: [
    {
      // The client needs no command, and a query neither the daemon, MCP's library nor what `doctor` knows of servers.
      name: 'keep these in files of their own',
      setup(bundler) {
        bundler.onResolve(
          { filter: /\/(commands|daemon|doctor|make-exe|mcp|old-node|win32)\.js$/ },
          ({ path, kind }) =>
            /^(dynamic-import|require-call)$/.test(kind)
              ? { path: `./${basename(path, '.js')}.cjs`, external: true }
              : undefined,
        )
      },
    },
    {
      // For env-paths, esbuild would copy every property of these at each start.
      name: 'import built-in modules whole',
      setup(bundler) {
        bundler.onResolve({ filter: /^node:/ }, ({ path, importer }) =>
          importer.includes('env-paths') ? { path, namespace: 'whole' } : undefined,
        )
        bundler.onLoad({ filter: /./, namespace: 'whole' }, ({ path }) => ({
          contents: `export default require('${path}')`,
        }))
      },
    },
  ],
}

rmSync('dist', { recursive: true, force: true })
await build({
  ...common,
  target: 'node10',
  entryPoints: {
    'ra-multiplex': 'src/cli/main.ts',
    'ra-multiplex-server': 'src/cli/server-main.ts',
    'old-node': 'src/cli/old-node.ts',
  },
  outdir: 'dist',
  outExtension: { '.js': '.cjs' },
})
const plain = await build({
  ...common,
  entryPoints: {
    daemon: 'src/server/daemon.ts',
    doctor: 'src/cli/doctor.ts',
    'make-exe': 'src/cli/make-exe.ts',
    mcp: 'src/cli/mcp.ts',
    win32: 'src/system/win32.ts',
  },
  outdir: 'dist',
  outExtension: { '.js': '.cjs' },
})
const PRECOMPILED = ['dispatch', 'commands']
const precompiled = await build({
  ...common,
  entryPoints: PRECOMPILED.map((name) => `src/cli/${name}.ts`),
  outdir: 'dist',
  minify: true,
  legalComments: 'none',
  banner: { js: '(function (require, module) {' },
  footer: { js: '})' },
})

// The libraries are bundled, so their licences must ship too.
const libraries = new Set(
  Object.keys({ ...plain.metafile.inputs, ...precompiled.metafile.inputs }).flatMap(
    (path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  ),
)
const notices = [...libraries].sort().map((folder) => {
  const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'))
  const files = readdirSync(folder).filter((file) => /^licen[cs]e/i.test(file))
  return [`## ${name} (${license})`, ...files.map((file) => readFileSync(`${folder}/${file}`, 'utf8'))].join(
    '\n\n',
  )
})
writeFileSync('dist/LICENSES.txt', notices.join('\n\n'))

// The bytecode that src/cli/boot.ts looks for. V8 takes it only under the flags that it was made with.
for (const name of PRECOMPILED) {
  setFlagsFromString('--no-lazy')
  const script = new Script(readFileSync(`dist/${name}.js`, 'utf8'))
  setFlagsFromString('--lazy')
  writeFileSync(
    `dist/${name}-${process.version}-${process.platform}-${process.arch}.bin`,
    script.createCachedData(),
  )
}
