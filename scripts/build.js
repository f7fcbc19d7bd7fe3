// Bundles the commands into dist/. It first installs the dev dependencies where they are missing: in a
// fresh clone, and under `npm install -g <git url>`, which runs `prepare` without them.
import { execSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
if (!Object.keys(devDependencies).every((name) => existsSync(`node_modules/${name}/package.json`))) {
  execSync('npm ci --global=false --prefix . --include=dev --ignore-scripts --dry-run=false', {
    stdio: ['ignore', 2, 2],
  })
}

const { build } = await import('esbuild')
await build({
  entryPoints: {
    'ra-multiplex': 'src/cli/main.ts',
    'ra-multiplex-server': 'src/cli/server-main.ts',
    commands: 'src/cli/commands.ts',
  },
  outdir: 'dist',
  bundle: true,
  platform: 'node',
  target: 'node20',
  // Node starts a CommonJS file sooner than a module, and every editor window starts a client.
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  supported: { 'dynamic-import': false },
  logLevel: 'warning',
  plugins: [
    {
      name: 'keep the commands out of the client',
      setup(bundler) {
        bundler.onResolve({ filter: /^\.\/commands\.js$/ }, () => ({
          path: './commands.cjs',
          external: true,
        }))
      },
    },
  ],
})
