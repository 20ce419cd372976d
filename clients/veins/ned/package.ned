package org.psilink;
