// The tools lane leaves out the sections that a tool can't load: es-modules, typescript and path-aliases.
import { section } from '../harness.js';
import commonJs from './common-js.cjs';
import './async.js';
import './built-ins.js';
import './classes.js';
import './es-modules.js';
import './functions.js';
import './hidden-state.js';
import './imports.js';
import './packages.js';
import './path-aliases.js';
import './properties.js';
import './prototypes.js';
import './receivers.js';
import './scopes.js';
import './sharing.js';
import './syntax.js';
import './typescript.js';
import './values.js';

section('CommonJS driver code', commonJs);
